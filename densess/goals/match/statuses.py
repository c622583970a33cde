"""Says of each explanation whether it is the only one.

An item is free unless a matched demand holds it. A demand is matched if a complete search of its
own rows and the free items finds no other explanation with as few rows. That rule alone would let
two payments that could exchange their rows vouch for each other. So demands are matched one after
another, or else together once a joint search has shown that they cannot exchange anything.
"""

from densess.goals.match.account import Demand, Listing, Rows, all_free, mark
from densess.goals.match.assignment import JOINTLY, Assignment, JointSearch


def alternatives(assignment: Assignment) -> dict[Demand, list[Rows]]:
    """For each demand that has rows and is not matched. An empty list means unknown."""
    free = assignment.account.everything.copy()
    unsettled: dict[Demand, list[Rows]] = {}
    for demand, rows in assignment.held.items():
        found, _, cut = assignment.best.get(demand, Listing([], 0))
        if len(demand.payments) == 1 and found == [rows] and not cut:
            mark(free, rows, 0)
        else:
            unsettled[demand] = []
    _settle(assignment, unsettled, free)
    if 1 < len(unsettled) <= JOINTLY and assignment.account.paid:
        for demand in (forced := _forced(assignment, sorted(unsettled), free)):
            mark(free, assignment.held[demand], 0)
            del unsettled[demand]
        if forced:
            _settle(assignment, unsettled, free)
    return unsettled


def _settle(assignment: Assignment, unsettled: dict[Demand, list[Rows]], free: bytearray) -> None:
    """Match those with one explanation, take their items away, and repeat."""
    before = None
    while before != (before := len(unsettled)):
        for demand, known in list(unsettled.items()):
            unsettled[demand] = [rows for rows in known if all_free(free, rows)]
            if not unsettled[demand]:
                rows = assignment.held[demand]
                unsettled[demand], only = assignment.account.others(demand, rows, free)
                if only:
                    mark(free, rows, 0)
                    del unsettled[demand]


def _forced(assignment: Assignment, demands: list[Demand], free: bytearray) -> list[Demand]:
    """The demands that get the same rows in every assignment that is as good."""
    account, held, free = assignment.account, assignment.held, free.copy()
    limit = account.steps + account.effort.joint_steps
    for demand in demands:
        mark(free, held[demand], 0)
    while demands:
        loose = []
        for demand in demands:
            mark(free, held[demand], 1)
            if account.others(demand, held[demand], free)[1]:
                mark(free, held[demand], 0)
            else:
                loose.append(demand)
        if not loose:
            joint = JointSearch(account, demands, held, free, limit - account.steps)
            changes = ([d for d in demands if a.get(d) != held[d]] for a in joint.assignments(True))
            if not (loose := next(filter(None, changes), [])):
                assignment.cut |= joint.cut
                return [] if joint.cut else demands
        for demand in loose:
            mark(free, held[demand], 1)
        demands = [demand for demand in demands if demand not in loose]
    return []


def rivals(assignment: Assignment) -> dict[Demand, list[int]]:
    """For a demand with rows, the payments without any that could have had them as cheaply."""
    held, free = assignment.held, assignment.free
    served = {payment for demand in held for payment in demand.payments}
    holder = {row: demand for demand, rows in held.items() for row in rows}
    found: dict[Demand, list[int]] = {}
    for demand, listing in assignment.best.items():
        left = [payment for payment in demand.payments if payment not in served]
        for rows in listing.found if left else ():
            holders = {holder[row] for row in rows if not free[row]}
            if len(holders) == 1 and len(rows) <= len(held[other := holders.pop()]):
                found.setdefault(other, []).extend(left)
    return found

"""Gives items to demands: shortest explanations first, then jointly where that falls short.

Taking explanations one at a time can spend an item that another payment cannot do without. The
joint search is a branch and bound over a few demands, like an exact cover in which a demand may
also go without. It prefers, in this order, more convincing explanations, more explanations, and
fewer rows. So a match that chance would hardly give is never traded for two coincidences.
"""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from heapq import heapify, heappop, heappush
from itertools import combinations, islice

from densess.goals.match.account import (
    SHOWN,
    Account,
    Demand,
    Listing,
    Rows,
    all_free,
    mark,
)

JOINTLY = 24
"""Demands in one joint search. Each node checks them all, and deeper trees are never finished."""

_BRANCHES = 512
"""Explanations of one size tried at a node. The budget ends long before more would be reached."""

_CUTS = 3
"""Sizes given up on before a demand is. A size or two above the least, explanations abound."""

_REPAIR_STEPS = 6000
"""A large account's joint searches get so many for each demand, as small accounts together do."""

_CONVINCING = 0.01
"""Chance explanations below which a match is not traded. This many true trades are missed."""


class Assignment:
    """`held` has the rows of each demand that has any, and `free` the open items.

    `best` is what each demand found at first: among all items, unless it is of merged payments.
    `undecided` are those without rows whose search among the open items is incomplete. `cut` says
    that a joint search was.
    """

    def __init__(self, account: Account) -> None:
        self.account = account
        self.free = account.everything.copy()
        self.held: dict[Demand, Rows] = {}
        self.best: dict[Demand, Listing] = {}
        self.undecided: set[Demand] = set()
        self.groups_tried: Counter[int] = Counter()
        self.cut = False

    def assign(self, demands: Sequence[Demand], balanced: bool) -> None:
        """`balanced` says that the two sides have the same total, so that all should be placed."""
        account = self.account
        # A large account is mostly one to one, and the rest is searched faster once that is gone.
        most = account.least if account.large else account.most
        self.best = {d: self._list(d, account.least, most) for d in demands}
        self._take_shortest(self.best)
        if account.large and account.effort.glance:
            return
        if self._repair(demands, balanced) or self.undecided:
            self.undecided.clear()
            left = [d for d in demands if d not in self.held and self._possible(self.best[d])]
            self._take_shortest({d: self._list(d, account.least) for d in left}, last_try=True)

    def merge(self, demands: Sequence[Demand]) -> None:
        """Explain the payments that are left over in pairs, then in threes, and so on."""
        account, left = self.account, [d for d in demands if d not in self.held]
        for count in range(2, min(account.terms.merge, len(left)) + 1):
            groups, listings = self._groups(left, count), {}
            for group in islice(groups, account.effort.groups):
                self.groups_tried.update(group.payments)
                if group.amount and self._possible(listing := self._list(group, account.least)):
                    listings[group] = listing
            self.best |= listings
            self._take_shortest(listings)
            served = {p for d in self.held for p in d.payments}
            left = [d for d in left if d.payments[0] not in served]
            if next(groups, None):
                self.undecided.update(left)

    def serve_last(self, demands: Sequence[Demand]) -> None:
        """For payments of zero, which must not take an invoice and its credit note from another."""
        self._take_shortest({d: self._list(d, self.account.least) for d in demands}, last_try=True)

    def _groups(self, left: Sequence[Demand], count: int) -> Iterator[Demand]:
        for at, oldest in enumerate(left):
            stop = bisect_right(left, oldest.last, key=lambda demand: demand.first)
            near = [d.payments[0] for d in left[at + 1 : stop]]
            for others in combinations(near, count - 1):
                yield self.account.demand_of((*oldest.payments, *others))

    def _list(self, demand: Demand, least: int, most: int | None = None) -> Listing:
        account = self.account
        listing = account.search(demand, self.free, least, min(most or account.most, account.most))
        return account.closest_first(demand, self.free, listing)

    def _possible(self, listing: Listing) -> bool:
        return bool(listing.found) or listing.cut or listing.size < self.account.most

    def _give(self, demand: Demand, rows: Rows) -> None:
        self.held[demand] = rows
        self.undecided.discard(demand)
        mark(self.free, rows, 0)

    def _take_shortest(self, listings: dict[Demand, Listing], last_try: bool = False) -> None:
        """Fewest rows first, then the least difference, then who has no choice, then the oldest."""
        account, served, cuts = self.account, set[int](), Counter[Demand]()

        def entry(order: int, demand: Demand, listing: Listing) -> tuple:
            found, size, _ = listing
            if not found:
                return size + 1, -1, False, order, demand, listing
            miss = abs(account.difference(demand, found[0]))
            return size, miss, len(found) > 1, order, demand, listing

        heap = [entry(order, *pair) for order, pair in enumerate(listings.items())]
        heapify(heap)
        while heap:
            size, _, _, order, demand, (found, _, cut) = heappop(heap)
            if not served.isdisjoint(demand.payments):
                continue
            if found and all_free(self.free, found[0]):
                self._give(demand, found[0])
                served.update(demand.payments)
                continue
            if cut and not found:
                cuts[demand] += 1
                self.undecided.add(demand)
            if size <= account.most and cuts[demand] < _CUTS:
                heappush(heap, entry(order, demand, self._list(demand, size)))
        for demand in sorted(self.undecided) if last_try else ():
            found, _, cut = account.ask_solver(demand, self.free)
            if found:
                self._give(demand, found[0])
            elif not cut:
                self.undecided.remove(demand)

    def _repair(self, demands: Sequence[Demand], balanced: bool) -> bool:
        """Search jointly around each demand that lost rows to another. True if anything changed."""
        account, changed = self.account, False
        live = [d for d in demands if self._possible(self.best[d])]
        budget = max(account.effort.joint_steps, _REPAIR_STEPS * len(demands) * account.large)
        # First for demands without rows. Saving rows matters less, and gets a tenth of the budget.
        for saving_rows in (False, True):
            limit = account.steps + budget // (10 if saving_rows else 1)
            short = [
                d for d in live if (d in self.held) == saving_rows and self._is_short(d, limit)
            ]
            if saving_rows and not short and len(live) <= JOINTLY:
                short = [d for d in live if d not in self.held and self._is_short(d, limit)]
            for near in self._neighbourhoods(short, live, limit):
                # With many to repair, none may use up the budget of all.
                among = 1 if len(near) == len(live) else min(2 * len(short), 8)
                share = (limit - account.steps) // among
                joint = JointSearch(account, near, self.held, self.free, share, not balanced)
                if (better := joint.improve(saving_rows)) is not None:
                    for demand in near:
                        mark(self.free, self.held.pop(demand, ()), 1)
                    for demand, rows in better.items():
                        self._give(demand, rows)
                    changed = True
                self.cut |= joint.cut
        return changed

    def _is_short(self, demand: Demand, limit: int) -> bool:
        """Whether it would do better if it had all items to itself."""
        account, best, rows = self.account, self.best[demand], self.held.get(demand)
        if rows and len(rows) <= best.size + (not best.found):
            return False
        if (
            not rows
            and account.large
            and demand.anchor is not None
            and not self.free[demand.anchor]
        ):
            return False
        if not best.found and not best.cut and account.steps < limit:
            best = account.shortest(demand, account.everything, best.size + 1, SHOWN)
            self.best[demand] = best
        return bool(best.found) and best.size < len(rows) if rows else self._possible(best)

    def _neighbourhoods(
        self, short: list[Demand], live: list[Demand], limit: int
    ) -> Iterator[list[Demand]]:
        """For each short demand, those that want the same items, or theirs in turn."""
        if not short or len(live) <= JOINTLY:
            yield from [live] * bool(short)
            return
        order = {demand: at for at, demand in enumerate(live)}
        wants = {d: {*self.held.get(d, ())}.union(*self.best[d].found) for d in live}
        wanted_by = defaultdict(list)
        for demand in [*self.held, *(d for d in live if d not in self.held)]:
            for row in wants[demand]:
                wanted_by[row].append(demand)
        for width in (JOINTLY // 4, JOINTLY):
            for start in short:
                if self.account.steps > limit:
                    self.cut = True
                    return
                if self._is_short(start, limit):
                    near = [start]
                    for demand in near:
                        rivals = (
                            d for row in sorted(wants[demand]) for d in wanted_by[row][:width]
                        )
                        near += [d for d in dict.fromkeys(rivals) if d not in near][
                            : width - len(near)
                        ]
                    yield sorted(near, key=order.__getitem__)


class JointSearch:
    """Other ways to share out the rows of some demands and the free items, within a budget.

    Demands are served in the order of their dates. Since all windows are equally long, taking the
    oldest of equal amounts then loses nothing.
    """

    def __init__(
        self,
        account: Account,
        demands: Sequence[Demand],
        held: dict[Demand, Rows],
        free: bytearray,
        budget: int,
        wary: bool = False,
    ) -> None:
        self.account, self.demands, self.cut = account, demands, False
        self._limit, self._free = account.steps + budget, free.copy()
        self._unit = account.count + 1
        self._wary = wary
        self._convincing: dict[Demand, int] = {}
        now = {d: held[d] for d in demands if d in held}
        for rows in now.values():
            mark(self._free, rows, 1)
        self._need = self._worth(now)

    def improve(self, saving_rows: bool) -> dict[Demand, Rows] | None:
        """The best assignment found that explains more, or that also may just save rows."""
        best, grain = None, 1 if saving_rows else self._unit
        self._need += -self._need % grain + 1
        for best in self.assignments(twins=False):
            worth = self._worth(best)
            self._need = worth + -worth % grain + 1
        return best

    def assignments(self, twins: bool) -> Iterator[dict[Demand, Rows]]:
        """Those at least as good as the present one."""
        least = self.account.least
        shortest = [self._shortest(d, least) for d in self.demands]
        return self._branch({}, 0, list(zip(self.demands, shortest, strict=True)), twins)

    def _branch(
        self, given: dict[Demand, Rows], worth: int, rest: list[tuple[Demand, Rows]], twins: bool
    ) -> Iterator[dict[Demand, Rows]]:
        """`rest` pairs each demand to come with a shortest explanation, which bounds its worth."""
        bound = worth + sum(self._value(d, len(rows)) for d, rows in rest)
        waiting = []
        for demand, rows in rest:
            if bound >= self._need and rows and not all_free(self._free, rows):
                bound -= self._value(demand, len(rows))
                rows = self._shortest(demand, len(rows))
                bound += self._value(demand, len(rows))
            waiting += [(demand, rows)] if rows else []
        if bound < self._need:
            return
        if not waiting:
            yield given
            return
        (demand, rows), account = waiting.pop(0), self.account
        size, bound = len(rows), bound - self._value(demand, len(rows))
        while size <= account.most and bound + self._value(demand, size) >= self._need:
            most = min(account.most, 2 * size)  # The kernel is given room for that many rows.
            listing = account.search(demand, self._free, size, most, _BRANCHES, twins)
            self.cut |= listing.cut or len(listing.found) == _BRANCHES
            value = self._value(demand, listing.size)
            for rows in sorted(listing.found, key=lambda r: abs(account.difference(demand, r))):
                if bound + value < self._need or self._spent():
                    break
                mark(self._free, rows, 0)
                yield from self._branch(given | {demand: rows}, worth + value, waiting, twins)
                mark(self._free, rows, 1)
            if self._spent():
                return
            size = listing.size + 1
        yield from self._branch(given, worth, waiting, twins)

    def _spent(self) -> bool:
        self.account.steps += 20 * len(self.demands)
        self.cut |= (spent := self.account.steps > self._limit)
        return spent

    def _shortest(self, demand: Demand, least: int) -> Rows:
        found, _, cut = self.account.shortest(demand, self._free, least)
        self.cut |= cut
        return found[0] if found else ()

    def _worth(self, given: dict[Demand, Rows]) -> int:
        return sum(self._value(demand, len(rows)) for demand, rows in given.items())

    def _value(self, demand: Demand, size: int) -> int:
        """The three aims as the digits of one number. It falls as the size grows."""
        if not size:
            return 0
        convincing = self._wary and size <= self._convincing_size(demand)
        return self._unit * (1 + convincing * (JOINTLY + 1)) - size

    def _convincing_size(self, demand: Demand) -> int:
        if demand not in self._convincing:
            account = self.account
            sizes = range(account.least, account.most + 1)
            likely = (
                size for size in sizes[:JOINTLY] if account.chance(demand, size) > _CONVINCING
            )
            self._convincing[demand] = next(likely, account.most + 1) - 1
        return self._convincing[demand]

"""Words an unknown: what was tried, what chance alone would give, and what may help."""

import math
from bisect import bisect_left

from densess.io.wording.units import in_units
from densess.methods.method import Context
from densess.methods.rounding.tree import best_tree
from densess.methods.rounding.witness import column_bits
from densess.problem.problem import Problem
from densess.problem.result import Result, Status
from densess.solver.portfolio import Portfolio

_ROUNDING_BITS = 4
"""What coarsening by a tolerance loses to rounding, per column."""

_QUICK_SECONDS = 0.5
"""A tolerance is worth suggesting if the answer then comes at once."""


def unknown(problem: Problem, loop: Portfolio, gave_up: bool = False) -> Result:
    opening = "no method within reach can decide this" if gave_up else "the time limit ended"
    methods = loop.innermost.methods
    tried = ", ".join(dict.fromkeys(what for method in methods for what in method.tried))
    context = loop.innermost.context
    fitted = context if "zonotope" in context.stages else None
    if not (tried or fitted or gave_up):
        return Result(Status.UNKNOWN, f"{opening} before the search began; allow more time")
    parts = [opening + f" after trying {tried}" * bool(tried)]
    remedies = [None if gave_up else _time([method.cost for method in methods if method.cost])]
    if fitted:
        parts.append(_expectation(fitted))
        remedies.append(_tolerance(problem, fitted))
    remedy = " or ".join(filter(None, remedies)) or "another seed"
    return Result(Status.UNKNOWN, "; ".join([*parts, f"{remedy} may settle it"]))


def _expectation(context: Context) -> str:
    """The estimate knows only the rows' sizes and lattice, so it never speaks for these rows."""
    digits = context.log2_solutions() * math.log10(2)
    if digits < -1:
        return f"a solution by chance is unlikely (about 1 in 10^{-digits:,.0f})"
    if digits < 0.3:
        return "there may be no solution: random rows of these sizes would have about one"
    if _quick_tree(context, 1):
        # Random rows would have given one by now, so the estimate says nothing about these.
        return "there may be no solution"
    number = f"{10**digits:,.0f}" if digits < 6 else f"10^{digits:,.0f}"
    return f"there may be no solution, though random rows of these sizes would have about {number}"


def _quick_tree(context: Context, grain: int) -> bool:
    """Whether the patch tree clears the bits quickly that a tolerance of `grain` leaves."""
    widths, flips = column_bits(context.tilt, context.frame), context.tilt.moments.expected_flips
    coarse = [w - max(0, math.log2(grain) - _ROUNDING_BITS) for w in widths]
    plan = best_tree(coarse, flips, context.system.rows - flips, 3)
    return plan is not None and plan.expected < _QUICK_SECONDS


def _tolerance(problem: Problem, context: Context) -> str | None:
    """The least round number that leaves the patch tree no more bits than it clears quickly."""
    largest = max(context.survey.extent.largest)

    def size(step: int) -> int:
        return (1, 2, 5)[step % 3] * 10 ** (step // 3)

    def enough(step: int) -> bool:
        return 2 * size(step) >= largest or _quick_tree(context, size(step))

    step = bisect_left(range(largest.bit_length() + 3), True, key=enough)
    units, aimed = size(step), [c for c in problem.targets if c.aim is not None]
    if not (step and aimed) or not any(c.miss((c.aim or 0) + units) for c in aimed):
        return None
    places = {column.decimals for column in aimed}
    if len(places) > 1 or units > 10**30:
        return f"a tolerance of {size(step % 3)}·10^{step // 3} in each column's smallest unit"
    return f"a tolerance of {in_units(units, places.pop())}"


def _time(costs: list[float]) -> str | None:
    if not costs:
        return "more time"
    seconds = 10 ** math.ceil(math.log10(max(3 * min(costs), 10)))
    return f"a time limit of {seconds:,} s" if seconds <= 10**6 else None

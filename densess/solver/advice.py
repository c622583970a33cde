"""Words an unknown: what was tried, how many solutions to expect, and what would probably help."""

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
    return Result(Status.UNKNOWN, "; ".join([*parts, f"{remedy} would probably settle it"]))


def _expectation(context: Context) -> str:
    digits = context.log2_solutions() * math.log10(2)
    if digits < -1:
        return f"a solution by chance is unlikely (about 1 in 10^{-digits:,.0f})"
    if digits < 0.3:
        return "about one solution is expected, or none"
    number = f"{10**digits:,.0f}" if digits < 6 else f"10^{digits:,.0f}"
    return f"about {number} solutions are expected"


def _tolerance(problem: Problem, context: Context) -> str | None:
    """The least round number that leaves the patch tree no more bits than it clears quickly."""
    widths, mass = column_bits(context.tilt, context.frame), context.tilt.moments.expected_flips
    largest = max(context.survey.extent.largest)

    def size(step: int) -> int:
        return (1, 2, 5)[step % 3] * 10 ** (step // 3)

    def enough(step: int) -> bool:
        coarse = [w - max(0, math.log2(size(step)) - _ROUNDING_BITS) for w in widths]
        plan = best_tree(coarse, mass, context.system.rows - mass, 3)
        return 2 * size(step) >= largest or (plan is not None and plan.expected < 0.5)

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

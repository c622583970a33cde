"""Words an unknown: what was tried, how many solutions to expect, and what would probably help."""

import math
from bisect import bisect_left

from densess.io.wording.units import in_units
from densess.methods.decompose.route import Ground
from densess.methods.rounding.tree import best_tree
from densess.methods.rounding.witness import column_bits
from densess.problem.question import Question
from densess.problem.result import Result, Status
from densess.solver.decider import Decider

_LEEWAY_BITS = 4
"""What coarsening by a tolerance loses to rounding, per column."""


def unknown(question: Question, decider: Decider | None, gave_up: bool = False) -> Result:
    opening = "no method within reach can decide this" if gave_up else "the time limit ended"
    ground = decider.innermost.ground if decider else None
    if decider is None or ground is None:
        return Result(Status.UNKNOWN, f"{opening} before the search began; allow more time")
    tried = ", ".join(dict.fromkeys(decider.tried))
    remedies = [_time(decider.innermost, gave_up), _tolerance(question, ground)]
    parts = [opening + f" after trying {tried}" * bool(tried), _expectation(ground)]
    remedy = " or ".join(filter(None, remedies)) or "another seed"
    return Result(Status.UNKNOWN, "; ".join([*parts, f"{remedy} would probably settle it"]))


def _expectation(ground: Ground) -> str:
    digits = ground.log2_solutions() * math.log10(2)
    if digits < -1:
        return f"a solution by chance is unlikely (about 1 in 10^{-digits:,.0f})"
    if digits < 0.3:
        return "about one solution is expected, or none"
    number = f"{10**digits:,.0f}" if digits < 6 else f"10^{digits:,.0f}"
    return f"about {number} solutions are expected"


def _tolerance(question: Question, ground: Ground) -> str | None:
    """The least round number that leaves the patch tree no more bits than it clears quickly."""
    widths, mass = column_bits(ground.tilt, ground.frame), ground.tilt.moments.expected_flips
    largest = max(ground.survey.extent.largest)

    def size(step: int) -> int:
        return (1, 2, 5)[step % 3] * 10 ** (step // 3)

    def enough(step: int) -> bool:
        coarse = [w - max(0, math.log2(size(step)) - _LEEWAY_BITS) for w in widths]
        plan = best_tree(coarse, mass, ground.system.rows - mass, 3)
        return 2 * size(step) >= largest or (plan is not None and plan.expected < 0.5)

    step = bisect_left(range(largest.bit_length() + 3), True, key=enough)
    units, ordinary = size(step), len(question.tolerance) - question.quotas
    if not step or units <= min(question.tolerance[:ordinary], default=0):
        return None
    places = set(question.decimals[:ordinary]) or {0}
    if len(places) > 1 or units > 10**30:
        return f"a tolerance of {size(step % 3)}·10^{step // 3} in each column's smallest unit"
    return f"a tolerance of {in_units(units, places.pop())}"


def _time(decider: Decider, gave_up: bool) -> str | None:
    if gave_up:
        return None
    costs = [cost for cost in (decider.search.cost, decider.witness_cost) if cost]
    if not costs:
        return "more time"
    seconds = 10 ** math.ceil(math.log10(max(3 * min(costs), 10)))
    return f"a time limit of {seconds:,} s" if seconds <= 10**6 else None

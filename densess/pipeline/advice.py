"""Words an unknown: what was tried, how many solutions to expect, and what would probably help."""

import math

from densess.explain.units import in_units
from densess.model.question import Question
from densess.model.result import Result, Status
from densess.pipeline.decider import Decider
from densess.pipeline.routes.route import Ground
from densess.stages.witness.plan import clearable_bits
from densess.stages.witness.stage import column_bits

_LEEWAY_BITS = 6
"""What coarsening by a tolerance loses to rounding, per column."""


def unknown(question: Question, decider: Decider | None, gave_up: bool = False) -> Result:
    opening = "no method within reach can decide this" if gave_up else "the time limit ended"
    ground = decider.innermost.ground if decider else None
    if decider is None or ground is None:
        return Result(Status.UNKNOWN, f"{opening} before the search began; allow more time")
    tried = ", ".join(dict.fromkeys(decider.tried))
    remedies = [_tolerance(question, ground), _time(decider.innermost, gave_up)]
    parts = [opening + f" after trying {tried}" * bool(tried), _expectation(ground)]
    remedy = " or ".join(filter(None, remedies)) or "another seed"
    return Result(Status.UNKNOWN, "; ".join([*parts, f"{remedy} would probably settle it"]))


def log2_solutions(ground: Ground) -> float:
    tilt, extent = ground.tilt, ground.survey.extent
    estimate = tilt.log2_density() + ground.frame.cell_bits(ground.survey.lattice)
    if extent.copies > extent.rows:
        # The tilt counts orders of equal copies, which are one selection.
        entropy = tilt.entropy / math.log(2)
        estimate -= max(0.0, entropy - extent.choices)
    return estimate


def _expectation(ground: Ground) -> str:
    digits = log2_solutions(ground) * math.log10(2)
    if digits < -1:
        return f"a solution by chance is unlikely (about 1 in 10^{-digits:,.0f})"
    if digits < 0.3:
        return "about one solution is expected, or none"
    number = f"{10**digits:,.0f}" if digits < 6 else f"10^{digits:,.0f}"
    return f"about {number} solutions are expected"


def _tolerance(question: Question, ground: Ground) -> str | None:
    """The least power of ten that leaves the patch tree no more bits than it clears quickly."""
    bits = column_bits(ground.tilt, ground.frame)
    affordable = clearable_bits(ground.tilt.undecided, len(bits))
    most = max(ground.survey.extent.largest).bit_length()
    for spared in range(0, most + 1, 1 + most // 64):
        if sum(max(0.0, b + 2 - spared) for b in bits) <= affordable:
            break
    units = 10 ** math.ceil((spared + _LEEWAY_BITS) * math.log10(2))
    if not spared or units <= min(question.tolerance[: len(question.tolerance) - question.quotas]):
        return None
    places = set(question.decimals[: len(question.decimals) - question.quotas]) or {0}
    if len(places) > 1 or units > 10**30:
        return f"a tolerance of 10^{round(math.log10(units))} in each column's smallest unit"
    return f"a tolerance of {in_units(units, places.pop())}"


def _time(decider: Decider, gave_up: bool) -> str | None:
    if gave_up:
        return None
    costs = [cost for cost in (decider.search.cost, decider.witness_cost) if cost]
    if not costs:
        return "more time"
    seconds = 10 ** math.ceil(math.log10(max(3 * min(costs), 10)))
    return f"a time limit of {seconds:,} s" if seconds <= 10**6 else None

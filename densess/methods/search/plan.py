"""Prices each method for a problem, by a fixed model of time and memory."""

from dataclasses import dataclass

from densess.methods.search.few import Few, fewest_moves, possible_moves
from densess.methods.search.meeting import Sweep, plan_sweep
from densess.methods.search.problem import SearchProblem
from densess.methods.search.quarters import Quarters, selection_bits
from densess.methods.search.windows import Windows
from densess.problem.values import record
from densess.runtime.tasks import checkpoint

_MAX_SELECTION_BITS = 84
TRIFLE_SECONDS = 1e-3
_UNBOUNDED_MOVES = 6


@record
@dataclass(frozen=True)
class SweepPlan:
    """Sweeps to run in order. If `complete`, they hold every solution."""

    name: str
    sweeps: tuple[Sweep, ...]
    complete: bool

    @property
    def seconds(self) -> float:
        return sum(sweep.seconds for sweep in self.sweeps)


def plan_sweeps(problem: SearchProblem) -> list[SweepPlan]:
    windows, plans = Windows(problem), []
    small = selection_bits(windows.counts) <= _MAX_SELECTION_BITS
    if small and (sweep := plan_sweep(Quarters(windows))):
        name = "Schroeppel-Shamir" if sweep.pieces > 1 else "meet in the middle"
        plans.append(SweepPlan(name, (sweep,), True))
        if sweep.seconds < TRIFLE_SECONDS:
            return plans
    return [*plans, _plan_few(windows)]


def _plan_few(windows: Windows) -> SweepPlan:
    full, most = fewest_moves(windows)
    sweeps, complete = [], most is not None
    for moves in possible_moves(windows, full, _UNBOUNDED_MOVES if most is None else most):
        checkpoint()
        if (sweep := plan_sweep(Few(windows, full, moves))) is None:
            complete = False
            break
        sweeps.append(sweep)
    return SweepPlan("few rows", tuple(sweeps), complete)

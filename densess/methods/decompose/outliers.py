"""The paper's method: outliers settle the target's residue, and the bulk does the rest."""

from dataclasses import replace

from densess.methods.decompose.peeling import Peeling, Projecting
from densess.methods.method import Outcome
from densess.methods.rounding.witness import rounded
from densess.runtime.steps import Flow
from densess.stages.kneser import Reach, reach
from densess.standard.block import Picks
from densess.standard.system import Except, Members, System

_PATIENCE = 3
"""The round in which slow residue sets are built. By then the budget is near their cost."""


class Outliers(Peeling):
    """Residue sets choose the outliers. Where those are too large, a projection does.

    It also goes first where they would be slow, since many outliers make a yes easy to find.
    """

    def applies(self) -> bool:
        if (spread := self.context.spread) is None:
            return False
        self._spread, group = spread, spread.group
        moduli = tuple(modulus * group.divisor for modulus in group.moduli)
        self._projecting = Projecting(self.context, group.forms, moduli, 0)
        self._residues_at: int | None = 0 if spread.quick else _PATIENCE
        self._reach: Reach | None = None
        self.tried = [f"choices among {spread.count:,} outliers"]
        return True

    def peel(self) -> Flow[System | None]:
        yield from ()
        bulk = self.context.system.viewed(Members(self._spread.group.sub, True))
        return replace(bulk, rows=bulk.rows - self._spread.count)

    def advance(self, effort: int) -> Flow[Outcome]:
        context, spread = self.context, self._spread
        if self._residues_at is not None and effort >= self._residues_at:
            self._residues_at = None
            found = self._reach = yield from context.remembered(
                "reach", lambda: reach(spread.outliers, spread.group, context.seed)
            )
            if found is not None:
                if spread.complete and (proof := (yield from found.refute(context.system.target))):
                    return proof
                self.start_over()
        outcome = yield from super().advance(effort)
        self.spent &= self._residues_at is None
        return outcome

    def lead(self, number: int, effort: int) -> Flow[Outcome]:
        """Round the outliers that the residue does not need, then hit it with the others."""
        context, spread, found = self.context, self._spread, self._reach
        if found is None:
            return (yield from self._projecting(number, effort))
        picks: list[Picks] = []
        if spread.count > len(found.kept):
            spare = context.system.viewed(Members(spread.group.sub, False), Except(found.kept))
            seed = context.seed, number
            picks, _ = yield from rounded(spare, context.frame, context.tilt, 0, seed)
        needed = yield from found.pick(context.system.less(picks).target, context.seed + number)
        return None if needed is None else [*picks, needed]

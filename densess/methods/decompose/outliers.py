"""The paper's route: outliers settle the target's residue, and the bulk does the rest."""

from dataclasses import replace

from densess.methods.decompose.peeling import Peeling
from densess.methods.decompose.projecting import Projecting
from densess.methods.decompose.route import Ground, Outcome, remembered
from densess.methods.rounding.witness import rounded
from densess.runtime.steps import Flow
from densess.stages.kneser import Reach, reach
from densess.stages.spread import Spread
from densess.standard.block import Picks
from densess.standard.views import Except, Members

_PATIENCE = 3


class ByOutliers:
    """Residue sets choose the outliers. Where those are too large, a projection does.

    It also goes first where they would be slow, since many outliers make a yes easy to find.
    """

    def __init__(self, ground: Ground, spread: Spread) -> None:
        self._ground, self._spread, group = ground, spread, spread.group
        bulk = ground.system.viewed(Members(group.sub, True))
        self._bulk = replace(bulk, rows=bulk.rows - spread.count)
        moduli = tuple(modulus * group.divisor for modulus in group.moduli)
        self._peeling = Peeling(ground, self._bulk, Projecting(ground, group.forms, moduli, 0))
        self._residues_at: int | None = 0 if spread.quick else _PATIENCE

    @property
    def spent(self) -> bool:
        return self._residues_at is None and self._peeling.spent

    @property
    def tried(self) -> list[str]:
        return [f"choices among {self._spread.count:,} outliers"]

    def advance(self, effort: int) -> Flow[Outcome]:
        if self._residues_at is not None and effort >= self._residues_at:
            self._residues_at, ground, spread = None, self._ground, self._spread
            found = yield from remembered(
                ground.memory, "reach", lambda: reach(spread.outliers, spread.group, ground.seed)
            )
            if found is not None:
                if spread.complete and (proof := (yield from found.refute(ground.system.target))):
                    return proof
                self._peeling = Peeling(ground, self._bulk, lambda k, _: self._lead(found, k))
        return (yield from self._peeling.advance(effort))

    def _lead(self, found: Reach, number: int) -> Flow[Outcome]:
        """Round the outliers that the residue does not need, then hit it with the others."""
        ground, spread = self._ground, self._spread
        picks: list[Picks] = []
        if spread.count > len(found.kept):
            spare = ground.system.viewed(Members(spread.group.sub, False), Except(found.kept))
            picks, _ = yield from rounded(
                spare, ground.frame, ground.tilt, 0, (ground.seed, number)
            )
        seed = ground.seed + number
        needed = yield from found.pick(ground.system.less(picks).target, seed)
        return None if needed is None else [*picks, needed]

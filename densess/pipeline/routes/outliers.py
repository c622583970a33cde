"""The paper's route: outliers settle the target's residue, and the bulk does the rest."""

from dataclasses import replace

from densess.flow.steps import Flow, Note
from densess.pipeline.routes.peeling import Peeling
from densess.pipeline.routes.projecting import Projecting
from densess.pipeline.routes.route import Ground, Outcome, remembered
from densess.stages.kneser import Reach, reach
from densess.stages.spread import Spread
from densess.stages.witness.stage import rounded
from densess.system.block import Picks
from densess.system.views import Except, Members


class ByOutliers:
    """Residue sets choose the outliers. Where those would be too large, a projection does."""

    def __init__(self, ground: Ground, spread: Spread) -> None:
        self._ground, self._spread = ground, spread
        self._peeling: Peeling | None = None

    @property
    def spent(self) -> bool:
        return self._peeling is not None and self._peeling.spent

    @property
    def tried(self) -> list[str]:
        return [f"choices among {self._spread.count:,} outliers"] * (self._peeling is not None)

    def advance(self, effort: int) -> Flow[Outcome]:
        if self._peeling is None:
            ground, spread, group = self._ground, self._spread, self._spread.group
            system = ground.system
            bulk = replace(system.viewed(Members(group.sub, True)), rows=system.rows - spread.count)
            found = yield from remembered(
                ground.memory, "reach", lambda: reach(spread.outliers, group, ground.seed)
            )
            if found is None:
                moduli = tuple(modulus * group.divisor for modulus in group.moduli)
                self._peeling = Peeling(ground, bulk, Projecting(ground, group.forms, moduli, 0))
            elif spread.complete and (proof := (yield from found.refute(system.target))):
                yield Note("witness", "nothing to do: the target's residue is out of reach")
                return proof
            else:
                self._peeling = Peeling(ground, bulk, lambda number, _: self._lead(found, number))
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

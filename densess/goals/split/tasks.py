"""The tasks of a split. Each gives back a split of the units as the checker assesses it."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from densess.check.jobs.split import Rank, assess, better_split, rules_of, searched, sums_by
from densess.check.verdict import OutOfReach, Rejected
from densess.errors import InputError
from densess.goals.split.block import MEND, Block
from densess.goals.split.model import Model, deal, model_of, scaled
from densess.problem.draws import Split, SplitRequest
from densess.problem.table import Table
from densess.problem.values import Blob, stored
from densess.runtime.tasks import checkpoint, task

_MEND_WORK = 2_000_000, 4000  # at the start, and for each unit: nanoseconds to get the counts right
_RANDOM_CELLS = 1 << 17  # random splits are drawn for comparison until they hold this many units
_SPARE_UNITS = 1.5  # for each bit of an exact total; with fewer, only a long search finds one

Moves = Blob[tuple[np.ndarray, np.ndarray]]
"""Units, and their new groups."""


@stored("SplitFound")
@dataclass(frozen=True, eq=False)
class Found:
    """`groups` has each unit's, and `split` is None if that breaks a rule. `order` sorts better
    ones first, and `off` lists the groups that miss their aims."""

    groups: Blob[np.ndarray]
    off: np.ndarray
    split: Split | None = None
    order: tuple[float, ...] = (math.inf,) * 4
    finished: bool = False

    @property
    def optimal(self) -> bool:
        return self.split is not None and self.split.optimal


def _assessed(model: Model, groups: np.ndarray) -> tuple[Found, Rank | None]:
    rules, kept = model.rules, Blob(groups.astype(np.int32))
    try:
        split, rank = assess(rules, model.names[groups][rules.unit], model.least)
    except Rejected:
        return Found(kept, np.zeros(0, int)), None
    errors = split.totals[model.names] - model.aims
    potential = float((scaled(errors, model.scales[:, model.steering :]) ** 4).sum())
    order = (*map(float, rank[0]), split.worst, float(not split.optimal), potential)
    finished = split.optimal and rules.spreads(split.totals) == model.least
    return Found(kept, np.flatnonzero((errors != 0).any(1)), split, order, finished), rank


def _whole(model: Model, groups: np.ndarray) -> Block:
    return Block(model, np.arange(len(model.names)), np.arange(len(groups)), groups)


@task
def start(
    table: Table, request: SplitRequest, seed: int
) -> tuple[Blob[Model], Found, int, bool, np.ndarray]:
    """Also gives the number of units, whether two groups have enough of them to meet their aims,
    and the median spreads of random splits."""
    rng = np.random.default_rng(seed)
    model = model_of(rules_of(table, request), rng)
    rules, n, k = model.rules, len(model.values), len(model.names)
    checkpoint()
    groups = deal(model, rng)
    draws = min(_RANDOM_CELLS // n, 25) | 1
    spreads = [
        rules.spreads(sums_by(rng.permutation(groups), rules.values, k)) for _ in range(draws)
    ]
    by_chance = rules.shown([sorted(column)[draws // 2] for column in zip(*spreads, strict=True)])
    if k > 1 and (len(model.tiers) > 1 or rules.by_share or (model.fixed >= 0).any()):
        block = _whole(model, groups)
        block.improve(MEND, _MEND_WORK[0] + _MEND_WORK[1] * n, rng)
        groups = block.place
    pair = 2 * n * min(rules.shares) / sum(rules.shares)
    sums = model.measured(model.values[:: n // 4096 + 1]).std(0) * math.sqrt(pair)
    dense = pair > _SPARE_UNITS * np.log2(1 + sums / model.steps).sum()
    dense &= rules.spreads(model.aims) == model.least
    return Blob(model), _assessed(model, groups)[0], n, bool(dense), by_chance


@task
def improve_all(
    model: Blob[Model], groups: Blob[np.ndarray], method: int, work: int, seed: int
) -> Found:
    block = _whole(model.load(), groups.load())
    block.improve(method, work, np.random.default_rng(seed))
    return _assessed(block.model, block.place)[0]


@task
def improve(
    model: Blob[Model],
    groups: Blob[np.ndarray],
    blocks: Sequence[np.ndarray],
    method: int | None,
    work: int,
    seed: int,
) -> Moves:
    """Without a method, the blocks are pairs whose first is to meet its aims with effort `work`."""
    loaded, before, rng = model.load(), groups.load(), np.random.default_rng(seed)
    wanted, ends = np.concatenate(blocks), np.cumsum([0, *map(len, blocks)])
    position = np.full(len(loaded.names), -1)
    position[wanted] = np.arange(len(wanted))
    units = np.flatnonzero(position[before] >= 0)
    units = units[np.argsort(position[before[units]], kind="stable")]
    place = position[before[units]]
    cuts = np.searchsorted(place, ends)
    for members, first, low, high in zip(blocks, ends, cuts, cuts[1:], strict=False):
        mixed = low + rng.permutation(high - low)
        block = Block(loaded, members, units[mixed], place[mixed] - first)
        if method is None:
            block.meet_aims(work, rng)
        else:
            block.improve(method, work, rng)
        place[mixed] = block.place + first
    moved = wanted[place] != before[units]
    return Blob((units[moved], wanted[place[moved]]))


@task
def merge(model: Blob[Model], groups: Blob[np.ndarray], moves: Sequence[Moves]) -> Found:
    after = groups.load().copy()
    for units, places in (move.load() for move in moves):
        after[units] = places
    return _assessed(model.load(), after)[0]


@task
def prove(model: Blob[Model], groups: Blob[np.ndarray], work: int) -> Found:
    """Take better splits from the checker's own search, until it finds none or runs out."""
    loaded = model.load()
    rules, (found, rank) = loaded.rules, _assessed(loaded, groups.load())
    with suppress(OutOfReach):
        while (
            not found.optimal
            and (better := better_split(rules, rank, work, checkpoint)) is not None
        ):
            units = np.empty(len(loaded.values), int)
            units[rules.unit] = np.argsort(loaded.names)[better]
            found, rank = _assessed(loaded, units)
        if found.split is None:
            raise InputError("no split keeps the sizes, the fixed rows and the rows apart at once")
        if not found.optimal:
            return replace(found, split=searched(found.split), finished=True)
    return found

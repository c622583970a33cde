"""Each method by itself, against brute force. Planning would choose only the cheapest."""

import math
from dataclasses import replace

import numpy as np
import pytest

from densess.methods.search.bitset import listing_seconds, plan_bitset
from densess.methods.search.core import shrink
from densess.methods.search.enumeration import Cursor, list_piece
from densess.methods.search.lattice.slices import plan_slices
from densess.methods.search.meet.join import plan_join
from densess.methods.search.meet.ranges import Ranges
from densess.methods.search.meet.splits import (
    FixedSizeSplit,
    FourListSplit,
    fewest_moves,
    possible_moves,
)
from densess.problem.certificates import Exhaustion
from densess.problem.values import Blob
from densess.runtime.steps import run_inline
from tests.search.systems import random_system, sum_of, take_of


def in_classes(core):
    join = replace(plan_join(FourListSplit(Ranges(core))), class_bits=3, pieces=3)
    return [Cursor("join", 0, join, piece) for piece in range(3)]


def by_few_rows(core):
    ranges = Ranges(core)
    full, most = fewest_moves(ranges)
    if most is None or most > 6:
        return None
    layouts = [FixedSizeSplit(ranges, full, moves) for moves in possible_moves(ranges, full, most)]
    return [Cursor("join", 0, replace(plan_join(layout), pieces=1), 0) for layout in layouts]


def by_bitset(core):
    seconds = listing_seconds(core)
    return None if seconds is None or seconds > 0.005 else [Cursor("bitset", None)]


def by_slices(core):
    return [Cursor("lattice slices", ())] if plan_slices(core) and len(core.rows) <= 7 else None


def listed(core, cursors):
    takes = []
    while cursors:
        found, following = list_piece(Blob(core), cursors.pop(), 20)
        cursors += [following] if following else []
        for first, last in zip([0, *found.ends], found.ends, strict=False):
            take = np.zeros((core.block.row_ids >= 0).sum(), np.int64)
            take[found.row_ids[first:last]] = found.copies[first:last]
            takes.append(tuple(take.tolist()))
    return takes


@pytest.mark.parametrize("method", [in_classes, by_few_rows, by_bitset, by_slices])
def test_lists_every_solution_once(method):
    lengths = []
    for seed in range(SEEDS := 300):
        block, target, solutions = random_system(seed)
        if (core := shrink(block, target, seed, listing=True)) is None:
            assert not solutions, seed
        elif (cursors := method(core)) is not None:
            assert sorted(listed(core, cursors)) == sorted(solutions), seed
            lengths.append(len(solutions))
    assert len(lengths) > SEEDS // 8
    assert min(lengths) == 0
    assert max(lengths) > 20


def test_the_bitset_decides_on_the_first_rows_and_then_on_all():
    verdicts = []
    for seed in range(400):
        block, target, solutions = random_system(seed)
        core = shrink(block, target, seed)
        if core and (plan := plan_bitset(core)) and plan.seconds < 0.002:
            plan = replace(plan, seconds=1.0)
            picks = run_inline(plan.technique(Blob(core), 0).run(math.inf))
            assert isinstance(picks, Exhaustion) == (not solutions), seed
            if solutions:
                assert sum_of(block.rows.tolist(), take_of(block, picks), len(target)) == target
            verdicts.append(bool(solutions))
    assert 5 < sum(verdicts) < len(verdicts) - 5

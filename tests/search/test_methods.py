"""Each method by itself, against brute force. Planning would choose only the cheapest."""

import math
from dataclasses import replace

import numpy as np
import pytest

from densess.methods.search.few import Few, fewest_moves, possible_moves
from densess.methods.search.layers import layers_seconds
from densess.methods.search.meeting import plan_sweep
from densess.methods.search.pieces import InLayers, InSlices, InSweep, list_piece
from densess.methods.search.problem import shrink
from densess.methods.search.programme import Programme, plan_bitset
from densess.methods.search.quarters import Quarters
from densess.methods.search.slices import slices_seconds
from densess.methods.search.windows import Windows
from densess.problem.values import Blob
from densess.runtime.steps import run_inline
from tests.search.systems import random_system, sum_of, take_of


def in_classes(problem):
    sweep = replace(plan_sweep(Quarters(Windows(problem))), class_bits=3, pieces=3)
    return [InSweep(sweep, piece) for piece in range(3)]


def by_few_rows(problem):
    windows = Windows(problem)
    full, most = fewest_moves(windows)
    if most is None or most > 6:
        return None
    layouts = [Few(windows, full, moves) for moves in possible_moves(windows, full, most)]
    return [InSweep(replace(plan_sweep(layout), pieces=1), 0) for layout in layouts]


def by_layers(problem):
    seconds = layers_seconds(problem)
    return None if seconds is None or seconds > 0.005 else [InLayers()]


def by_slices(problem):
    return [InSlices()] if slices_seconds(problem) and len(problem.rows) <= 7 else None


def listed(problem, cursors):
    takes = []
    while cursors:
        found, following = list_piece(Blob(problem), cursors.pop(), 20)
        cursors += [following] if following else []
        for first, last in zip([0, *found.ends], found.ends, strict=False):
            take = np.zeros((problem.block.places >= 0).sum(), np.int64)
            take[found.places[first:last]] = found.copies[first:last]
            takes.append(tuple(take.tolist()))
    return takes


@pytest.mark.parametrize("method", [in_classes, by_few_rows, by_layers, by_slices])
def test_lists_every_solution_once(method):
    lengths = []
    for seed in range(SEEDS := 300):
        block, target, solutions = random_system(seed)
        if (problem := shrink(block, target, listing=True)) is None:
            assert not solutions, seed
        elif (cursors := method(problem)) is not None:
            assert sorted(listed(problem, cursors)) == sorted(solutions), seed
            lengths.append(len(solutions))
    assert len(lengths) > SEEDS // 8
    assert min(lengths) == 0
    assert max(lengths) > 20


def test_the_bitset_programme_decides_in_pieces():
    verdicts = []
    for seed in range(400):
        block, target, solutions = random_system(seed)
        problem = shrink(block, target)
        if problem and (plan := plan_bitset(problem)) and plan.seconds < 0.002:
            plan = replace(plan, pieces=max(min(3, plan.steps), 1))
            picks = run_inline(Programme(Blob(problem), plan).run(math.inf))
            assert (picks is not None) == bool(solutions), seed
            if picks:
                assert sum_of(block.rows.tolist(), take_of(block, picks), len(target)) == target
            verdicts.append(bool(solutions))
    assert 5 < sum(verdicts) < len(verdicts) - 5

"""Both replays agree with a plain set of residues."""

import random

import pytest

from densess.check.replay.residues import in_arrays, on_bitmap
from densess.problem.certificates import Residue
from tests.check.instances import no, verdict

SMALL = [(2,), (63,), (64,), (65,), (128,), (1000,), (6, 6), (3, 4, 130)]


@pytest.mark.parametrize("moduli", [*SMALL, (2**31, 2**30), (5, 2**62), (2**70,)])
def test_replays_list_exactly_the_subset_sums(moduli):
    rng = random.Random(sum(moduli))

    def element():
        return tuple(rng.choice([0, m - 1, 64 % m, *[rng.randrange(m)] * 4]) for m in moduli)

    for count in range(8):
        steps, sums = [element() for _ in range(count)], {(0,) * len(moduli)}
        for step in steps:
            sums |= {
                tuple((a + b) % m for a, b, m in zip(s, step, moduli, strict=True)) for s in sums
            }
        for goal in rng.choices(sorted(sums), k=8) + [element() for _ in range(8)]:
            for replay in [in_arrays, on_bitmap] if moduli in SMALL else [in_arrays]:
                assert replay(steps, moduli, goal, lambda: None) == (goal in sums)


def test_a_common_factor_shrinks_the_group():
    scale, rows = 2**100, list(range(1, 301))
    for target, reached in [(45_150, True), (45_151, False)]:
        certificate = Residue(((scale,),), (50_000 * scale,), (target * scale,))
        assert bool(verdict(rows, target, no(certificate))) != reached


def test_equal_residues_are_folded_across_chunks():
    rows = [1 + 1000 * k for k in range(700)]
    for target, reached in [(700, True), (701, False)]:
        certificate = Residue(((1,),), (1000,), (target,))
        assert bool(verdict(rows, target, no(certificate), chunk_rows=64)) != reached

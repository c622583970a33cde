from fractions import Fraction

import numpy as np
import pytest

import densess
from densess.problem.table import cut
from densess.runtime.local import run_local
from densess.structure.families import generate
from densess.structure.regions.build import build_region
from tests.regions.brute import all_sums, holes, progression_points, within

SMALL = {
    "consecutive": lambda rng: np.arange(1, 21)[:, None],
    "line": lambda rng: rng.integers(1, 60, (50, 1)),
    "signed line": lambda rng: 6 * rng.integers(-20, 20, (40, 1)),
    "few outliers": lambda rng: np.append(3 * rng.integers(1, 30, 60), [1, 4, 7, 10])[:, None],
    "plane": lambda rng: rng.integers(0, 6, (60, 2)),
    "signed plane": lambda rng: rng.integers(-4, 5, (50, 2)),
    "proper lattice": lambda rng: rng.integers(-2, 3, (50, 2)) @ np.array([[1, 2], [0, 3]]),
    "repeats": lambda rng: np.repeat([[3, 1], [1, 2], [2, 2], [0, 0]], 25, axis=0),
    "space": lambda rng: rng.integers(0, 3, (45, 3)),
}


def assert_witnessed(region, rows, point):
    assert region.contains(point)
    take = region.witness(point)
    assert set(take.tolist()) <= {0, 1}
    assert (take @ rows).tolist() == list(point)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", SMALL)
def test_brute_force_confirms_every_point_of_the_region_and_the_progression(name, seed):
    rng = np.random.default_rng(seed)
    rows = SMALL[name](rng)
    region, lattice = densess.certify_region(rows, seed=seed), densess.Lattice(rows)
    claimed, missing = holes(rows, region.margin, lattice)
    assert region.margin < 0.35 and len(claimed) > 100 and not len(missing)
    low, grid = all_sums(rows)
    points = progression_points(region.progression)
    assert len(points) > 20 and (points >= low).all() and grid[tuple((points - low).T)].all()
    assert np.count_nonzero(region.progression.steps) == rows.shape[1]

    edge = claimed[~within(rows, claimed, region.margin + 0.02)]
    for chosen in (claimed, edge, points):
        for point in rng.permutation(chosen)[:8]:
            assert_witnessed(region, rows, point)
    for point in rng.permutation(np.argwhere(~grid) + low)[:15]:
        assert not region.contains(point)


def test_every_point_of_a_small_region_has_a_witness_and_no_hole_is_contained():
    rows = np.random.default_rng(3).integers(-1, 3, (22, 2))
    region, (low, grid) = densess.certify_region(rows), all_sums(rows)
    points = np.argwhere(np.ones_like(grid)) + low
    contained = np.array([point in region for point in points])
    claimed = within(rows, points, region.margin)
    assert claimed.sum() > 20 and contained[claimed].all() and grid.ravel()[contained].all()
    for point in points[contained]:
        assert_witnessed(region, rows, point)


def test_a_large_table_has_a_small_margin_and_witnesses_at_its_edge():
    rng = np.random.default_rng(0)
    rows = generate("uniform", rows=50_000, columns=3, bound=200).rows
    region = densess.certify_region(rows, chunk_rows=20_000)
    assert region.margin < 0.005
    margin, whole = Fraction(region.margin), rows.sum(axis=0)
    for _ in range(10):
        corner = rows[rows @ rng.normal(size=3) > 0].sum(axis=0)
        vertex = [
            margin * int(s) + (1 - 2 * margin) * int(c) for s, c in zip(whole, corner, strict=True)
        ]
        assert_witnessed(region, rows, [round(v) for v in vertex])
        assert not region.contains(corner)
    assert min(region.progression.lengths) > rows.max()
    for index in ([0, 0, 0], region.progression.lengths, [5, 0, 77]):
        take = region.progression.witness(index)
        assert tuple(take @ rows) == region.progression.point(index)


@pytest.mark.parametrize("scale", [1, 2**61, 2**200])
def test_low_rank_and_huge_entries(scale):
    plane = np.random.default_rng(1).integers(0, 20, (400, 2)).astype(object)
    rows = plane @ np.array([[0, 2, 0, 3 * scale], [0, 1, 3, -scale]], object)
    region = densess.certify_region(rows)
    point = rows[::2].sum(axis=0)
    assert_witnessed(region, rows, point)
    assert not any(region.contains(point + step) for step in np.eye(4, dtype=object)[[0, 3]])
    assert not region.contains(point * 10**400)
    progression = region.progression
    assert [step[:3] for step in progression.steps] == [(0, 2, 0), (0, 0, 6)]
    assert_witnessed(region, rows, progression.point(progression.lengths))


def test_sums_beyond_int64():
    rng = np.random.default_rng(2)
    large = rng.integers(1, 4, 600) << 61
    rows = np.column_stack([large // 2 + rng.integers(0, 30, 600), large])
    region = densess.certify_region(rows)
    assert_witnessed(region, rows.astype(object), rows[::2].astype(object).sum(axis=0))


def test_rows_below_the_threshold_get_long_moves_from_the_witness_search():
    rows = generate("uniform", rows=4000, columns=1, bound=2**38).rows
    proof = run_local(build_region(cut(rows), 0))
    assert proof.margin < 0.3 and max(len(move.add) for move in proof.moves) > 4


def test_the_proof_does_not_depend_on_the_threads(monkeypatch):
    table, proofs = cut(generate("uniform", rows=3000, bound=100).rows, None, 700), []
    for threads in "14":
        monkeypatch.setenv("DENSESS_THREADS", threads)
        proofs.append(run_local(build_region(table, 5)))
    assert proofs[0] == proofs[1] and proofs[0].margin < 0.02


def test_counts_are_refused():
    with pytest.raises(densess.InputError, match="without counts"):
        build_region(cut(np.ones((3, 1), int), np.ones(3, int)), 0)

import json
import math
from collections import Counter

import numpy as np
import pytest

import densess
from benchmarks.threshold import zonotope_points
from densess.structure.analysis.figures import LABELS
from densess.structure.families import generate
from densess.structure.plots.zonotope import sum_grid
from tests.regions.brute import all_sums, facet_normals, within


def small(seed):
    rng = np.random.default_rng(seed)
    columns = 1 + seed % 3
    rows = rng.integers(-3, 5, (24, columns)) * rng.integers(1, 3, columns)
    return rng, rows, rng.integers(0, 4, 24) if seed % 2 else None


@pytest.mark.parametrize("seed", range(12))
def test_figures_agree_with_brute_force(seed):
    rng, rows, counts = small(seed)
    every = rows if counts is None else np.repeat(rows, counts, axis=0)
    target = every[every @ rng.normal(size=rows.shape[1]) > rng.normal(0, 6, len(every))].sum(0)
    report, lattice = densess.analyze(rows, counts=counts, target=target), densess.Lattice(every)
    assert (report.rows, report.rank, report.basis) == (
        len(every),
        lattice.rank,
        lattice.generators,
    )
    most = max(Counter(map(tuple, every)).values())
    assert (report.multiplicity, report.figures["multiplicity"].kind) == (most, "exact")
    tau = math.sqrt(most * np.abs(every).max(axis=0).prod() / lattice.determinant)
    assert 10**report.log10_density == pytest.approx(len(every) / tau)

    heights = every @ facet_normals(every).T
    fewest = np.count_nonzero(heights, axis=0).min()
    assert report.nondegeneracy_low <= fewest <= report.nondegeneracy_high
    offsets = np.abs(facet_normals(every) @ (2 * target - every.sum(axis=0)))
    depth = (1 - (offsets / np.abs(heights).sum(axis=0)).max()) / 2
    assert depth - 1e-12 <= report.depth <= depth + 0.005
    assert report.complete and report.theorem_holds is False


def test_the_estimated_number_of_solutions_is_close():
    rows = 3 * np.random.default_rng(0).integers(1, 50, 60)
    ways = np.zeros(rows.sum() + 1)
    ways[0] = 1
    for row in rows:
        ways += np.roll(ways, row)
    target = rows[:20].sum()
    figure = densess.analyze(rows, target=target).figures["log10_solutions"]
    assert figure.kind == "estimate"
    assert figure.value == pytest.approx(math.log10(ways[target]), abs=0.05)


def test_targets_without_solutions():
    rows = np.random.default_rng(0).integers(0, 50, (300, 2)) @ np.array([[2, 0, 2], [0, 1, 1]])
    half = rows[::2].sum(axis=0)
    odd, flat, far = (
        densess.analyze(rows, target=t) for t in (np.add(half, [1, 0, 1]), half + 1, 3 * half)
    )
    assert not odd.in_lattice and odd.depth > 0.4
    assert flat.depth is None and "outside the rows' span" in str(flat)
    assert far.in_lattice and far.depth < 0 and "outside the zonotope" in str(far)
    for report in (odd, flat, far):
        assert report.log10_solutions is None and report.figures["log10_solutions"].kind == "exact"


def test_the_chain_and_the_reachable_residues():
    rng = np.random.default_rng(0)
    bulk, middle = 44 * rng.integers(1, 99, 5000), 11 * (4 * rng.integers(1, 99, 80) + 1)
    rows = rng.permutation(np.concatenate([bulk, middle, [1, 45, 89]]))
    report = densess.analyze(rows, target=44 * 100_000 + 5)
    assert [(link.index, link.outside) for link in report.chain] == [(11, 3), (44, 83)]
    assert report.gamma == ((11,),) and 3 <= report.kept < 83 and report.reachable == 4 / 11
    assert report.figures["reachable"].kind == "exact" and report.residue_reachable is False


def test_a_subspace_that_holds_most_rows_is_found():
    rng = np.random.default_rng(0)
    plane = rng.integers(0, 99, (3000, 2)) @ np.array([[2, 0, 4], [0, 1, -3]])
    report = densess.analyze(np.vstack([plane, rng.integers(0, 99, (2000, 3))]))
    assert report.subspace == ((1, 0, 2), (0, 1, -3)) and 1900 < report.nondegeneracy_high <= 2000
    report = densess.analyze(generate("embedding", bound=500, items=7).rows)
    assert report.subspace == ((1, 0),) and report.nondegeneracy_high == 7
    assert densess.analyze(rng.integers(0, 99, (3000, 3))).subspace is None


def test_rows_in_one_coset_explain_the_sharpness_familys_hole():
    made = generate("sharpness", columns=1, bound=100, density=0.95)
    report = densess.analyze(made.rows, target=made.target)
    assert (report.coset_index, report.coset_reachable) == (11, 10 / 11)
    assert report.residue_reachable is False and report.log10_solutions is None


def test_the_theorems_conditions_use_its_printed_exponents():
    report = densess.analyze(np.arange(1, 1024))
    assert (report.log10_needed_density, report.log10_needed_product) == (5, 16)
    assert report.log10_density_shortfall == pytest.approx(5 - math.log10(1023) / 2)
    assert report.log10_product_shortfall == pytest.approx(16 - math.log10(1023))
    assert densess.analyze(np.arange(1, 1024), counts=10**14).theorem_holds is True


@pytest.mark.parametrize("rows", [[], [[0, 0]], [7], [[2**5000, 1], [3, 2**70], [1, 1]]])
def test_odd_tables_give_a_marked_report(rows):
    target = np.sum(np.array(rows, object)[:1], axis=0)
    report = densess.analyze(rows, target=target)
    assert report.complete and report.in_lattice and "rank of Z" in str(report)
    assert report.figures.keys() <= LABELS.keys()
    figures = json.loads(json.dumps(report.to_dict(), allow_nan=False))["figures"]
    assert {figure["kind"] for figure in figures.values()} <= {"exact", "bound", "estimate"}


def test_a_report_cut_short_says_so():
    report = densess.analyze(np.arange(99), time_limit=0)
    assert not report.complete and report.rank is None and "time limit" in str(report)


@pytest.mark.parametrize("seed", range(6))
def test_subset_sums_and_zonotope_points_agree_with_enumeration(seed):
    rows = small(seed)[1][:9]
    (corner, found), (low, grid) = sum_grid(rows), all_sums(rows)
    assert corner == tuple(low) and np.array_equal(found, grid)
    assert zonotope_points(rows) == within(rows, np.argwhere(np.ones_like(grid)) + low).sum()

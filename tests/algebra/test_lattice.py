import itertools
import math
import random
from itertools import count

import numpy as np
import pytest
from flint import fmpz_mat
from sympy import Matrix
from sympy.matrices.normalforms import invariant_factors

from densess import DensessError, Lattice
from densess.algebra import matrices
from densess.algebra.lattice import hermite, hermite_inverse
from densess.algebra.matrices import int_rows, nearest_member, reducing_matrix
from densess.algebra.quotient import quotient
from densess.runtime.tasks import Stopped, stop_when


def small_rows(seed):
    rng = np.random.default_rng(seed)
    d = rng.integers(1, 4)
    return rng.integers(-3, 4, (rng.integers(0, 5), d)) * rng.integers(1, 4, d)


def members_near_zero(rows, reach):
    """Walk from zero by the rows. A detour of three rows' length reaches every member."""
    bound, zero = reach + 3 * int(abs(rows).max(initial=0)), (0,) * rows.shape[1]
    grid = np.zeros((2 * bound + 1,) * len(zero), bool)
    grid[(bound,) * len(zero)] = True
    while True:
        before = grid.sum()
        for step in np.concatenate([rows, -rows]):
            source = tuple(slice(max(0, -s), grid.shape[0] - max(0, s)) for s in step)
            goal = tuple(slice(max(0, s), grid.shape[0] - max(0, -s)) for s in step)
            grid[goal] |= grid[source]
        if grid.sum() == before:
            return {
                tuple(p) for p in (np.argwhere(grid) - bound).tolist() if max(map(abs, p)) <= reach
            }


@pytest.mark.parametrize("seed", range(60))
def test_hermite_form_membership_and_remainders(seed):
    rows = small_rows(seed)
    lattice, members = Lattice(rows), members_near_zero(rows, 4)
    basis, pivots = lattice.basis, lattice.pivots
    assert list(pivots) == sorted(set(pivots))
    assert lattice.rank == (np.linalg.matrix_rank(rows) if len(rows) else 0)
    for i, j in enumerate(pivots):
        assert all(0 <= basis[k, j] < basis[i, j] for k in range(i)) and basis[i, j] > 0
    box = np.array(list(itertools.product(range(-4, 5), repeat=rows.shape[1])))
    assert set(map(tuple, box[lattice.contains(box)].tolist())) == members
    remainders = lattice.remainder(box)
    assert lattice.contains(box - remainders).all()
    for row in rows:
        assert (lattice.remainder(box + row) == remainders).all()
    assert (lattice.coordinates(rows) @ basis == rows).all()
    assert Lattice(rows[:2]) + Lattice(rows[2:]) == lattice == Lattice(-rows[::-1])


@pytest.mark.parametrize("seed", range(60))
def test_quotient_has_smith_moduli_and_tells_cosets_apart(seed):
    rng, rows = np.random.default_rng(seed), small_rows(seed)
    whole = Lattice(rows)
    relations = rng.integers(-6, 7, (rng.integers(1, 5), whole.rank)) * rng.integers(1, 4)
    sub = Lattice(relations @ whole.basis)
    group = quotient(sub, whole)
    factors = [abs(f) for f in invariant_factors(Matrix(relations)) if f] if whole.rank else []
    assert list(group.moduli) == [f for f in factors if f > 1] + [0] * (whole.rank - sub.rank)
    members = rng.integers(-4, 5, (200, whole.rank)) @ whole.basis
    images = group.project(members)
    assert (~images.any(axis=1) == sub.contains(members)).all()
    assert (group.lift(images) == sub.remainder(members)).all()


def test_a_sum_of_lattices_is_in_hermite_form():
    """The paper's procedure leaves (1, 1), (0, 1), so that equal lattices compare unequal."""
    joined = Lattice([[1, 1], [0, 2]]) + Lattice([[0, 1]])
    assert joined.basis.tolist() == [[1, 0], [0, 1]]
    assert hash(joined) == hash(Lattice(np.eye(2, dtype=int)))


def test_one_row_among_many_is_not_missed():
    rows = 6 * np.random.default_rng(0).integers(-(10**17), 10**17, (5000, 2))
    assert Lattice(rows).determinant == 36
    rows[1234, 0] += 3
    assert Lattice(rows).determinant == 18


def test_entries_beyond_64_bits():
    lattice = Lattice([[2**200, 1], [0, 2**70]])
    assert lattice.determinant == 2**270
    assert [2**201, 2 + 2**70] in lattice and [2**201, 3] not in lattice
    assert lattice.remainder([2**200 + 5, 0]).tolist() == [5, 2**70 - 1]


@pytest.mark.parametrize("seed", range(6))
def test_wide_sparse_rows_have_the_same_form_as_in_flint(seed):
    rng = np.random.default_rng(seed)
    rows = (rng.random((40 + 8 * seed, 50)) < 0.03) * rng.integers(-2, 4, 50)
    rows[:, 0] = rng.integers(0, 1000, len(rows))
    assert hermite(rows) == tuple(filter(any, int_rows(fmpz_mat(rows.tolist()).hnf())))


def test_reduction_finds_the_narrow_direction():
    rng = np.random.default_rng(0)
    kinds = rng.integers(1, 4, 600)
    rows = np.column_stack([(kinds << 60) + rng.integers(0, 30, 600), kinds]).astype(object)
    matrix = reducing_matrix(rows)
    assert abs(fmpz_mat(matrix.tolist()).det()) == 1
    assert abs(rows @ matrix).max() < 100


def test_nearest_member():
    basis = Lattice([[101, 0], [37, 1]]).basis
    found = nearest_member(basis, np.array([5000, 7000]))
    assert found in Lattice(basis)
    assert math.dist(found, (5000, 7000)) < 11


@pytest.mark.parametrize("generators", [[[1, 2], [3]], [[0.5]], "ab", [[[1]]]])
def test_bad_generators(generators):
    with pytest.raises(DensessError, match="generators"):
        Lattice(generators)


@pytest.mark.parametrize("seed", range(24))
def test_wide_dense_rows_get_flints_hermite_form(seed):
    rng, width = np.random.default_rng(seed), 66
    factors = [(1,), (1, 2), (1, 4, 8), (1, 1, 6, 9), (1, 1, 1, 1009), (1, 2**31 + 11)][seed % 6]
    basis = np.diag(rng.choice(factors, width)) + np.triu(rng.integers(0, 2, (width, width)), 1)
    rows = rng.integers(-9, 10, (width + rng.integers(1, 12), width)) @ basis
    if seed // 6 == 1:
        rows[:, -1] = rows[:, 0]
    if seed // 6 == 2:
        rows[:, 5] *= 16
        rows[width // 2, 5] += 2
    assert hermite(rows) == tuple(filter(any, int_rows(fmpz_mat(rows.tolist()).hnf())))


@pytest.mark.parametrize("seed", range(30))
def test_inverse_of_a_hermite_form(seed):
    rng = np.random.default_rng(seed)
    width = int(rng.integers(1, 7))
    rows = rng.integers(-9, 10, (width, width)).astype(object) * rng.integers(1, 4, width)
    rows += np.eye(width, dtype=object) * [100, 1 << 70][seed % 2]
    square = Lattice(rows).basis
    numerators, divisor = hermite_inverse(square)
    assert Matrix(numerators) == Matrix(square).inv() * divisor
    assert math.gcd(divisor, *numerators.ravel().tolist()) == 1


@pytest.mark.parametrize("name", ["hnf", "lll", "det", "inv"])
def test_a_routine_gives_the_same_in_a_process_of_its_own(name, monkeypatch):
    square = np.random.default_rng(0).integers(-99, 99, (4, 4)).astype(object) << 20_000
    monkeypatch.setattr(matrices, "_INLINE_SECONDS", math.inf)
    inline = matrices.flint(name, square)
    monkeypatch.setattr(matrices, "_INLINE_SECONDS", 0)
    assert matrices.flint(name, square) == inline


def test_a_long_routine_is_stopped():
    rng, polls = random.Random(0), count()
    rows = [[rng.getrandbits(30_000) for _ in range(80)] for _ in range(60)]
    with stop_when(lambda: next(polls) > 20), pytest.raises(Stopped):
        Lattice(rows)

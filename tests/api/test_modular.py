import itertools

import numpy as np
import pytest

from densess import InputError, Lattice, modular_subset_sums, modular_sumset
from densess.algebra.residues import sets, sums
from tests.algebra.residues import brute


@pytest.fixture(params=["bitmaps", "lists"])
def either_form(request, monkeypatch):
    if request.param == "lists":
        monkeypatch.setattr(sets, "_SMALL_BITMAP", -(10**9))
        monkeypatch.setattr(sums, "_KEPT_BYTES", 0)
        monkeypatch.setattr(sums, "_RUN", 2)


def agrees(found, expected, lattice, rng):
    assert sorted(found) == sorted(expected) and len(found) == len(expected)
    assert found.symmetry() == brute.symmetry(expected, lattice)
    for target in rng.integers(-30, 30, (8, lattice.dimension)):
        assert (target in found) == (brute.reduced([target], lattice) <= expected)


@pytest.mark.usefixtures("either_form")
@pytest.mark.parametrize("seed", range(80))
def test_subset_sums_agree_with_brute_force(seed):
    rng = np.random.default_rng([seed, 1])
    rows, counts, lattice = brute.random_case(rng)
    counts[rng.random(len(counts)) < 0.1] = 0
    found = modular_subset_sums(rows, lattice, counts=counts)
    expected = brute.subset_sums(rows, counts, lattice)
    agrees(found, expected, lattice, rng)
    for target in rng.permutation(sorted(expected))[:4]:
        take = found.witness(target)
        assert ((take >= 0) & (take <= counts)).all() and take @ rows - target in lattice


@pytest.mark.usefixtures("either_form")
@pytest.mark.parametrize("seed", range(60))
def test_sumsets_agree_with_brute_force(seed):
    rng = np.random.default_rng([seed, 2])
    lattice = brute.random_lattice(rng)
    shapes = [(rng.integers(1, 4), lattice.dimension) for _ in range(rng.integers(1, 7))]
    parts = [rng.integers(-3, 4, shape) * rng.choice([1, 2, 6]) + seed for shape in shapes]
    found = modular_sumset(parts, lattice)
    expected = brute.reduced([sum(choice) for choice in itertools.product(*parts)], lattice)
    agrees(found, expected, lattice, rng)
    for target in rng.permutation(sorted(expected))[:4]:
        chosen = found.witness(target)
        assert all(row in part.tolist() for row, part in zip(chosen.tolist(), parts, strict=True))
        assert chosen.sum(axis=0) - target in lattice


@pytest.mark.parametrize("seed", range(20))
def test_the_sum_of_two_residue_sets_is_that_of_all_their_rows(seed):
    rows, _, lattice = brute.random_case(np.random.default_rng([seed, 3]))
    halves = [modular_subset_sums(part, lattice) for part in (rows[:3], rows[3:])]
    assert set(modular_sumset(halves, lattice)) == set(modular_subset_sums(rows, lattice))


@pytest.mark.parametrize("kind", ["random", "subgroup", "outliers", "small", "coset", "late"])
def test_many_rows_agree_with_shift_and_or(kind):
    rng, q = np.random.default_rng(4), 2**4 * 3 * 5**4
    rows = {
        "random": rng.integers(0, 10**9, 3000),
        "subgroup": 30 * rng.integers(0, q, 3000),
        "outliers": np.append(100 * rng.integers(0, q, 3000), [1, 7, 49]),
        "small": rng.integers(-4, 9, 3000) * 7919,
        "coset": 1 + 3000 * rng.integers(0, q, 2000),
        "late": np.append(np.zeros(5000, int), rng.integers(0, q, 9)),
    }[kind]
    bits = 1
    for step in (rows % q).tolist():
        bits |= (bits << step | bits >> q - step) & (1 << q) - 1
    found = modular_subset_sums(rows, q)
    assert sum(1 << residue for (residue,) in found) == bits and len(found) == bits.bit_count()
    target = int(rows[rng.random(len(rows)) < 0.5].sum())
    assert (found.witness(target) @ rows - target) % q == 0


def test_a_set_can_be_larger_than_memory():
    q = 10**30 + 57
    found = modular_subset_sums([[3, 0], [0, 1]], [[2**61 - 1, 0], [0, q]], counts=[2**62, 9])
    assert found.size == 10 * (2**61 - 1)
    assert (5, q + 9) in found and (5, 10) not in found
    assert found.witness((6, 4)).tolist() == [2, 4]
    assert next(iter(found)) in found


def test_later_changes_to_the_rows_do_not_reach_the_witnesses():
    rows = np.array([1, 2, 4])
    found = modular_subset_sums(rows, 100)
    rows[:] = 0
    assert found.witness(5).tolist() == [1, 0, 1]


def test_no_sets_sum_to_zero_and_an_empty_set_to_nothing():
    assert list(modular_sumset([], [[2, 0], [0, 3]])) == [(0, 0)]
    assert list(modular_subset_sums([], [[2, 0], [0, 3]])) == [(0, 0)]
    nothing = modular_sumset([{1, 2}, []], 5)
    assert not nothing and list(nothing) == [] and 0 not in nothing
    assert nothing.symmetry() == Lattice([1])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: modular_subset_sums([[1, 2]], 5), "dimension is 2"),
        (lambda: modular_subset_sums([1.5], 5), "whole number"),
        (lambda: modular_subset_sums([1], "five"), "lattice"),
        (lambda: modular_subset_sums([2], 4).witness(1), "not in the set"),
        (lambda: (1, 2) in modular_subset_sums([2], 4), "dimension is 2"),
        (lambda: modular_sumset(3, 4), "list of sets"),
        (lambda: modular_sumset([modular_subset_sums([1], 4)], 3), "own lattice"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_a_set_that_cannot_be_held_is_refused(monkeypatch):
    monkeypatch.setattr("densess.algebra.residues.modular.ROOM", 1 << 12)
    with pytest.raises(InputError, match="too large"):
        modular_subset_sums(np.random.default_rng(5).integers(0, 2**50, 50), 2**55)

"""Small cases on which the paper's procedures, as printed, go wrong."""

from densess import Lattice, modular_subset_sums, modular_sumset


def test_an_odd_set_out_is_not_dropped():
    steps = [1, 1, 1, 1, 1, 2]
    assert (5,) in set(modular_sumset([[0, a] for a in steps], 6))
    assert len(modular_subset_sums(steps, 6)) == 6


def test_a_round_with_only_singletons_ends():
    assert set(modular_subset_sums([2], 4)) == set(modular_sumset([[0, 2]], 4)) == {(0,), (2,)}


def test_an_early_stop_gives_only_a_symmetry():
    assert set(modular_sumset([[0, 2]] * 15 + [[1]], 4)) == {(1,), (3,)}


def test_members_are_reduced_after_lifting():
    lattice, rows = Lattice([[3, 1], [0, 2]]), [[1, 1], [1, 3]]
    found = modular_subset_sums(rows, lattice)
    assert (2, 0) in found
    assert set(found) == {(0, 0), (1, 1), (2, 0)}


def test_the_whole_group_is_its_own_symmetry():
    assert modular_sumset([[0, 1]], 2).symmetry() == Lattice([1])


def test_equal_rows_count_twice():
    assert modular_subset_sums([1, 1], 3).witness(2).tolist() == [1, 1]

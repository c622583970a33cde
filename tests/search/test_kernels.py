import numpy as np
import pytest

from densess.kernels import kernel
from densess.methods.search.lattice.basis import ShiftedLattice
from densess.methods.search.meet import join
from densess.runtime.tasks import Stopped, stop_when
from tests.search.references import matching_entries, points_near, shifted_or

LISTS = {
    "spread keys": (2**64, [2**42]),
    "few keys": (8, [0, 0, 1]),
    "wide key": (2**64, [2**62, 2**58, 2**60, 2**61]),
    "useless key": (2**64, [2**64 - 1, 2**53]),
    "flags": (2, [0] * 14),
}


@pytest.mark.parametrize(("class_bits", "capacity"), [(0, 1 << 21), (4, 1 << 21), (1, 150)])
@pytest.mark.parametrize("name", LISTS)
def test_meet_finds_every_match_once(name, class_bits, capacity, monkeypatch):
    monkeypatch.setattr(join, "_CAPACITY", capacity)
    random, (values, width) = np.random.default_rng(1), LISTS[name]
    width, scale = np.array(width, np.uint64), np.uint64(2**64 // values)
    sizes = (100, 90, 70, 130) if len(width) == 1 else (40, 25, 17, 50)
    lists = [random.integers(0, values, (n, len(width)), np.uint64) * scale for n in sizes]
    found = []

    def receive(entries):
        found.extend(entries.tolist())
        return True

    join.meet(lists, width, class_bits, range(1 << class_bits), 50, receive)
    assert found
    assert sorted(found) == sorted(matching_entries(lists, width).tolist())


def test_meet_stops_at_a_checkpoint():
    lists = list(np.random.default_rng(0).integers(0, 2**64, (4, 1 << 16, 2), np.uint64))
    with pytest.raises(Stopped), stop_when(iter([False] * 3 + [True]).__next__):
        join.meet(lists, np.zeros(2, np.uint64), 15, range(1 << 15), 10, lambda _: True)


def test_shift_or_moves_bits_both_ways():
    random = np.random.default_rng(0)
    for words in (1, 2, 5):
        for shift in range(-64 * words - 66, 64 * words + 66):
            reached, mask = random.integers(0, 2**64, (2, words), np.uint64)
            result = np.empty_like(reached)
            kernel("shift_or", "shift_or")(reached, result, mask, words, np.array([shift]), 1)
            assert (result == shifted_or(reached, mask, [shift])).all(), shift


@pytest.mark.parametrize("pieces", [0, 1, 3])
def test_enumerate_finds_every_corner_of_the_cube_that_is_in_the_lattice(pieces):
    random, sizes = np.random.default_rng(0), set()
    weights, ones = np.full(10, 4.0), np.ones(10, np.int64)
    for _ in range(60):
        basis = (2 * np.eye(9, 10) + random.integers(-1, 2, (9, 10))).astype(float)
        base, found = random.integers(-3, 4, 10), []
        corners = np.rint(points_near(basis, 0.5 - base, 2.501)) + base
        lattice = ShiftedLattice(base.astype(object), basis).shuffled(random).reduced(weights, [6])

        def keep(point, found=found):
            found.append(point.tolist())
            return True

        for piece in range(max(pieces, 1)):
            assert lattice.search(ones, (weights, ones / 2, 10.02), 10**6, keep, (5, piece, pieces))
        assert sorted(found) == sorted(corners.tolist())
        sizes.add(min(len(found), 2))
    assert sizes == {0, 1, 2}

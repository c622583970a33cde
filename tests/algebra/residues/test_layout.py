from pathlib import Path

import msgpack
import numpy as np
import pytest

from densess import InputError, Lattice, modular_subset_sums, modular_sumset
from densess.api.modular import ResidueSet
from tests.algebra.residues import brute

FIXTURES = Path(__file__).parent / "fixtures"
DENSE = (FIXTURES / "dense-1.msgpack").read_bytes()


def test_format_1_still_opens():
    dense = ResidueSet.from_msgpack(DENSE)
    assert set(dense) == {(x, y) for x in (0, 1, 2) for y in (0, 2, 4)}
    assert dense.symmetry() == Lattice([[5, 0], [0, 2]])
    sparse = ResidueSet.from_msgpack((FIXTURES / "sparse-1.msgpack").read_bytes())
    assert set(sparse) == {(8,), (10,), (2**80 + 7,), (2**80 + 9,)}
    assert sparse.lattice == Lattice([2**89 - 1])


@pytest.mark.parametrize("seed", range(25))
def test_a_set_survives_the_round_trip(seed):
    rows, _, lattice = brute.random_case(np.random.default_rng(seed))
    for found in modular_subset_sums(rows, lattice), modular_sumset([rows, rows], lattice):
        again = ResidueSet.from_msgpack(found.to_msgpack())
        assert set(again) == set(found) and again.symmetry() == found.symmetry()


def test_witnesses_are_not_stored():
    with pytest.raises(InputError, match="no witnesses"):
        ResidueSet.from_msgpack(DENSE).witness((0, 0))


def test_a_newer_format_is_refused():
    with pytest.raises(InputError, match="format 2"):
        ResidueSet.from_msgpack(msgpack.packb({"format": 2}))


@pytest.mark.parametrize(
    "change",
    [
        {"format": "1"},
        {"bitmap": b""},
        {"bitmap": b"\xff" * 8},
        {"radices": [0]},
        {"axes": [4]},
        {"forms": [[1, 1]]},
        {"coarse": [[7, 0], [0, 2]]},
        {"offset": [0.5, 0]},
    ],
)
def test_damage_is_noticed(change):
    with pytest.raises(InputError, match="damaged"):
        ResidueSet.from_msgpack(msgpack.packb(msgpack.unpackb(DENSE) | change))


@pytest.mark.parametrize("data", [b"", b"\x01", DENSE[:-3], "text"])
def test_other_data_is_refused(data):
    with pytest.raises(InputError, match="not a residue set"):
        ResidueSet.from_msgpack(data)

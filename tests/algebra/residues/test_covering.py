import numpy as np

from densess import modular_subset_sums
from densess.algebra.residues.refinement import covering_rows


def test_the_rows_of_a_cover_reach_every_residue():
    rng, covers = np.random.default_rng(0), 0
    for _ in range(120):
        order = int(rng.integers(5000, 40_000))
        spread = int(rng.choice([60, 1000, order // 2]))
        residues = rng.integers(-spread, spread, rng.integers(0, 3000)) * rng.choice([1, 1, 2])
        if (rows := covering_rows(residues, order)) is not None:
            covers, bits = covers + 1, 1
            for step in (residues[rows] % order).tolist():
                bits |= (bits << step | bits >> order - step) & (1 << order) - 1
            assert bits.bit_count() == order and len(set(rows.tolist())) == len(rows)
    assert 20 < covers < 100


def test_a_large_group_is_filled_with_witnesses():
    rng, order = np.random.default_rng(1), 2**21 + 17
    rows, counts = rng.integers(0, 10**12, 20_000), rng.integers(0, 2, 20_000)
    found = modular_subset_sums(rows, order, counts=counts)
    assert len(found) == order
    for target in 1, order // 2, order - 1:
        take = found.witness(target)
        assert (take <= counts).all() and take @ rows % order == target

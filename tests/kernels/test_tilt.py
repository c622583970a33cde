import numpy as np
import pytest

from densess.methods.rounding.witness import round_part
from densess.problem.table import Chunk
from densess.problem.values import Blob
from densess.stages.zonotope import FloatFrame, moments_of
from densess.standard.block import take_array
from densess.standard.system import Part
from tests.kernels import plain


@pytest.mark.parametrize(
    ("n", "d", "filled"), [(1, 1, 1), (129, 2, 1), (1000, 9, 1), (700, 30, 0.05)]
)
@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("kind", [np.int64, np.float64])
def test_moments_agree_with_numpy(n, d, filled, counted, kind):
    rng = np.random.default_rng(n)
    rows = (rng.integers(-999, 999, (n, d)) * (rng.random((n, d)) < filled)).astype(kind)
    counts = rng.integers(1, 10**6, n).astype(float) if counted else np.ones(n)
    theta = rng.normal(size=d) / 200
    found = moments_of(rows, counts if counted else None, theta)
    for name, expected in plain.moments(rows, counts, theta).items():
        scale = 1e-10 * abs(expected).max()
        np.testing.assert_allclose(getattr(found, name), expected, atol=scale, err_msg=name)


@pytest.mark.parametrize("most_copies", [1, 5, 10**9])
def test_rounding_follows_the_tilt_and_all_moves_can_be_made(most_copies):
    rng = np.random.default_rng(0)
    rows, theta = rng.integers(-999, 999, (40_000, 1)), np.array([0.002])
    counts = rng.integers(1, most_copies + 1, len(rows))
    part = Part(Blob(Chunk(rows, counts if most_copies > 1 else None)))
    picks, pool = round_part(part, FloatFrame(((1,),), (0,), True), theta, 0.2, np.zeros(1), 0)
    expected = counts / (1 + np.exp(-rows @ theta)) @ rows
    assert abs(picks.sum[0] - expected[0]) < 4 * 300 * len(rows) ** 0.5
    pool = pool.load()
    assert (
        len(pool.kinds) > 3000 and (pool.vectors == rows[pool.row_ids] * pool.copies[:, None]).all()
    )
    for side in (pool.copies > 0, pool.copies < 0):
        take = take_array([picks, pool.pick(side)], len(rows), True)
        assert ((take >= 0) & (take <= counts)).all()

from random import Random

import numpy as np
import pytest

from densess.algebra.integers import balanced, exact, product, remainder, scaled, total
from densess.algebra.kinds import kinds_of

BITS = [3, 26, 31, 32, 53, 61, 62, 63, 64, 200]


def numbers(random, bits, rows, columns):
    edges = [2**bits - 1, -(2**bits), 0]
    pick = lambda: random.choice([*edges, random.randint(-(2**bits), 2**bits)])  # noqa: E731
    return [[pick() for _ in range(columns)] for _ in range(rows)]


@pytest.mark.parametrize("bits", BITS)
def test_arithmetic_is_exact_at_every_size(bits):
    random = Random(bits)
    for other in BITS:
        rows, matrix = numbers(random, bits, 9, 5), numbers(random, other, 5, 6)
        weights = [w for (w,) in numbers(random, other, 9, 1)]
        plain, array = np.array(rows, object), exact(rows)
        assert product(array, exact(matrix)).tolist() == (plain @ np.array(matrix, object)).tolist()
        assert total(array, exact(weights)) == tuple(np.array(weights, object) @ plain)
        assert total(array) == tuple(plain.sum(axis=0))
        factors = np.array(weights, object)[:, None]
        assert scaled(array, exact(weights)).tolist() == (plain * factors).tolist()
        for modulus in (2**other, 2**other - 1):
            assert remainder(array, modulus).tolist() == (plain % modulus).tolist()
            near = balanced(array, modulus).astype(object)
            assert not ((near - plain) % modulus).any()
            assert ((-modulus < 2 * near) & (2 * near <= modulus)).all()


@pytest.mark.parametrize("bits", BITS)
def test_kinds_are_equal_rows(bits):
    random = Random(bits)
    rows = [tuple(random.choice(numbers(Random(0), bits, 7, 4))) for _ in range(60)]
    firsts, kinds = kinds_of(exact(rows))
    assert [rows[i] for i in firsts] == list(dict.fromkeys(rows))
    assert [rows[i] for i in firsts[kinds]] == rows


@pytest.mark.parametrize("shapes", [((5, 3), (3, 4)), ((7,), (7, 2)), ((3, 5), (5,)), ((6,), (6,))])
def test_a_long_product_by_pieces(shapes, monkeypatch):
    monkeypatch.setattr("densess.algebra.integers._DIGIT_PRODUCTS", 0)
    rng = np.random.default_rng(0)
    left, right = (rng.integers(-99, 99, shape).astype(object) << 70 for shape in shapes)
    assert np.array_equal(product(left, right), left @ right)

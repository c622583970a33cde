import numpy as np
import pytest

from densess.methods.rounding.keys import Opposites, Sorted, closest
from tests.kernels import plain


@pytest.mark.parametrize("bits", [0, 1, 11, 12, 40, 63])
@pytest.mark.parametrize("n", [0, 1, 3000])
def test_sorting_is_stable(n, bits):
    keys = np.random.default_rng(bits).integers(-(2**bits), 2**bits, n)
    ordered = Sorted(keys.copy())
    assert ordered.places.tolist() == np.argsort(keys, kind="stable").tolist()
    assert ordered.keys.tolist() == sorted(keys)


@pytest.mark.parametrize(("n", "bits"), [(3, 50), (500, 20), (5000, 59)])
def test_the_closest_pairs_are_all_those_in_the_window(n, bits):
    x, y = np.random.default_rng(n).integers(-(2**bits), 2**bits, (2, n))
    i, j, window = closest(Sorted(x.copy()), Sorted(y.copy()), 2 * n, 0, 2**60)
    assert set(zip(i, j, strict=True)) == set(zip(*plain.pairs_within(x, y, window), strict=True))
    assert n <= len(i) <= 2.5 * n


def test_ties_are_thinned_evenly():
    x, y = np.random.default_rng(0).integers(0, 3, (2, 900))
    i, j, window = closest(Sorted(x.copy()), Sorted(y.copy()), 2000, 0, 2**60)
    assert window == 0 and (x[i] == y[j]).all()
    assert len(set(zip(i, j, strict=True))) == len(i) > 1900
    assert len(set(i)) == 900 and len(set(j)) > 700


def test_opposites_are_matched_once_each():
    keys = np.array([5, -6, 7, -7, 100, 0, -30, 6])
    left, right = Opposites(keys).matched(1)
    assert list(zip(keys[left], keys[right], strict=True)) == [(5, -6), (6, -7)]

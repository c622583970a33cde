"""The checker's arithmetic agrees with Python integers, at the edges of int64 too."""

import random

import numpy as np
import pytest

from densess.check import arithmetic, forms
from tests.check.instances import centre, dot

BITS = [1, 7, 30, 31, 32, 53, 61, 62, 63, 64, 200]


def numbers(rng, count, bits):
    edges = [0, 1, 2**bits - 1, -(2**bits), 2 ** (bits - 1)]
    return [rng.choice([*edges, *[rng.randrange(-(2**bits), 2**bits)] * 4]) for _ in range(count)]


@pytest.mark.parametrize("bits", BITS)
def test_against_python_integers(bits):
    rng = random.Random(bits)
    for other in BITS * 4:
        width = rng.choice([1, 2, 5, 10])
        form = numbers(rng, width, other)
        lists = [numbers(rng, width, bits) for _ in range(8)]
        if width > 1 and other <= bits:  # rows on and next to the form's hyperplane
            lists += [[form[1], e - form[0], *[0] * (width - 2)] for e in (-1, 0, 1)]
        rows = arithmetic.exact(np.array(lists, object))
        copies = [abs(c) for c in numbers(rng, len(lists), other)]
        sums = arithmetic.total(rows, arithmetic.exact(np.array(copies, object)))
        assert sums == [dot(column, copies) for column in zip(*lists, strict=True)]

        heights = [dot(row, form) for row in lists]
        assert forms.image(rows, form).tolist() == heights
        for reach in (0, abs(rng.choice(heights)), 2**61):
            clipped = forms.clipped_image(rows, form, reach).tolist()
            for got, true in zip(clipped, heights, strict=True):
                assert got == true if abs(true) <= reach else abs(got) > reach and got * true > 0

        modulus = abs(numbers(rng, 1, rng.choice(BITS))[0]) or 2
        images = forms.modular_image(rows, form, modulus).tolist()
        assert images == [height % modulus for height in heights]
        centred = forms.centred(rows[:, 0], modulus).tolist()
        assert centred == [centre(row[0], modulus) for row in lists]

import numpy as np

from densess.problem.table import Bitmap, rows_taken


def test_every_slice_is_that_of_the_array():
    lengths = [3, 0, 8, 13, 1, 16]
    take = np.random.default_rng(0).integers(0, 2, sum(lengths))
    bitmap = Bitmap.of(take, lengths)
    for start in range(len(take) + 1):
        for stop in range(len(take) + 3):
            assert bitmap[start:stop].tolist() == take[start:stop].tolist()
    assert (len(bitmap), rows_taken(bitmap)) == (len(take), take.sum())
    assert np.flatnonzero(bitmap).tolist() == np.flatnonzero(take).tolist()
    assert Bitmap.of(bitmap, [20, 21])[[5, 30]].tolist() == take[[5, 30]].tolist()

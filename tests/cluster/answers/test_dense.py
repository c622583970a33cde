import numpy as np

import densess
from tests.cluster.rig import PATIENCE


def test_two_passes_give_the_local_answer(rig):
    rows = np.random.default_rng(0).integers(0, 10**4, (150_000, 2))
    question = rows, rows[::3].sum(axis=0)
    result = rig.client.submit(*question, chunk_rows=40_000).result(PATIENCE)
    assert result.status == "yes" and "rows held back" in str(result.stages)
    assert np.array_equal(result.take, densess.solve(*question, chunk_rows=40_000).take)

from types import SimpleNamespace

import numpy as np
import pytest

import densess
from densess.problem.certificates import Congruence


def test_a_take_is_checked_against_the_question_given():
    result = densess.Result("yes", "", take=np.array([2, 1]), sum=(11,), difference=(0,))
    assert densess.verify([3, 5], 11, result, counts=[2, 1], size=3)
    assert densess.verify([3, 5], 12, result, counts=2, tolerance=1)
    assert densess.verify([3, 5], 1, result, counts=2, modulus=10)
    assert "miss the target" in densess.verify([3, 5], 12, result, counts=2).reason
    assert not densess.verify([3, 5], 11, result)
    assert result.sum == (11,)


def test_anything_shaped_like_a_result_is_checked():
    assert densess.verify([2, 4], 3, SimpleNamespace(status="no", certificate=Congruence((1,), 2)))
    assert densess.verify([], [0, 0], SimpleNamespace(status="yes", take=[]))
    assert not densess.verify([2, 4], 3, SimpleNamespace(status="no"))


def test_unknown_is_falsy():
    assert "unknown" in densess.verify([2], 2, densess.Result("unknown", "")).reason


def test_a_bad_question_raises():
    with pytest.raises(densess.InputError, match="target"):
        densess.verify([[1, 2]], [1], densess.Result("unknown", ""))

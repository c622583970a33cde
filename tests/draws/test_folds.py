import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_validate

from densess import BalancedKFold, InputError

RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 3))
Y = (X[:, 0] + RNG.normal(size=200) > 1).astype(int)
GROUPS = RNG.integers(0, 60, 200)


def test_folds_share_out_classes_and_features_and_keep_groups_whole():
    folds = list(BalancedKFold(4, effort=0.1).split(X, Y, GROUPS))
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(200))
    assert all(not set(GROUPS[train]) & set(GROUPS[test]) for train, test in folds)
    assert np.ptp([Y[test].sum() for _, test in folds]) <= 1
    assert np.ptp([X[test].mean(0) for _, test in folds], axis=0).max() < 0.1


def test_a_target_of_floats_is_balanced_beside_text_and_gaps():
    frame = pd.DataFrame({"x": np.where(Y, np.nan, X[:, 1]), "word": ["a"] * 200})
    cv = BalancedKFold(5, effort=0.1)
    folds = [test.tolist() for _, test in cv.split(frame, X[:, 0])]
    assert np.ptp([X[test, 0].mean() for test in folds]) < 0.01
    assert folds == [test.tolist() for _, test in cv.split(frame, X[:, 0])]


@pytest.mark.parametrize("routing", [False, True])
def test_scikit_learn_takes_it(routing):
    cv, model = BalancedKFold(3, effort=0.01), LogisticRegression()
    with sklearn.config_context(enable_metadata_routing=routing):
        given = {"params": {"groups": GROUPS}} if routing else {"groups": GROUPS}
        found = cross_validate(model, X, Y, cv=cv, return_indices=True, **given)
        search = GridSearchCV(model, {"C": [0.1, 1]}, cv=cv).fit(X, Y, groups=GROUPS)
    assert sum(len(set(GROUPS[test])) for test in found["indices"]["test"]) == len(set(GROUPS))
    assert search.n_splits_ == 3


def test_it_works_without_scikit_learn():
    program = "import sys, densess; [*densess.BalancedKFold(2).split([1, 2, 3, 4])]; "
    subprocess.run([sys.executable, "-c", program + "exit('sklearn' in sys.modules)"], check=True)


def test_bad_arguments_name_their_cause():
    with pytest.raises(InputError, match="2 or more"):
        BalancedKFold(1)
    with pytest.raises(InputError, match="y: expected one for each of 200 rows"):
        next(BalancedKFold().split(X, Y[:5]))

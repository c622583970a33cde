"""A cross-validator for scikit-learn, which works without it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from densess.api.draws import ask_split, returned_split
from densess.api.sources import codes_of
from densess.errors import InputError
from densess.goals.split.search import find_split
from densess.io.tables.frames import named_columns
from densess.runtime.local import run_local

_STEPS = 100  # of a standard deviation; a finer balance of totals changes no score
_MOST_FEATURES = 24  # beyond this, each gets little balance, so principal components stand in
_WIDEST = 2000  # features whose components take about a second
_MOST_CLASSES = 0.5  # whole numbers with more distinct values than this share are amounts


@dataclass(eq=False)
class BalancedKFold:
    """Folds with the same share of each class, and the same means of the features.

    Rows of one group stay in one fold. A target of floats is balanced like a feature, as is each
    column of a table of targets. `stratify` says whether `y` holds classes, where its type would
    mislead. Without `features`, `X` only gives the number of rows. `effort` is about the seconds
    that the search may take. It is counted and not timed, so a `random_state` always gives the same
    folds.
    """

    n_splits: int = 5
    random_state: Any = 0
    features: bool = True
    stratify: bool | None = None
    effort: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.n_splits, int | np.integer) or self.n_splits < 2:
            raise InputError(f"n_splits: expected 2 or more, not {self.n_splits!r}")

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        return self.n_splits

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The positions to train on and to test on, for each fold."""
        rows = X.shape[0] if hasattr(X, "shape") else len(X)
        for name, values in (("y", y), ("groups", groups)):
            if values is not None and (length := np.shape(values)[0]) != rows:
                raise InputError(f"{name}: expected one for each of {rows} rows, not {length}")
        columns, strata = [np.ones((rows, 1))], None
        columns += [_STEPS * _components(_standardised(X))] if self.features and rows else []
        if y is not None and self._has_classes(y := np.asarray(y)):
            strata = codes_of(y.ravel())[0]
        elif y is not None:
            columns.append(_STEPS * _standardised(y.reshape(rows, -1)))
        together = None if groups is None else codes_of(np.asarray(groups))[0]
        table = np.rint(np.hstack(columns)).astype(np.int64)
        options = {"strata": strata, "together": together, "seed": self._seed()}
        asked = ask_split(table, self.n_splits, time_limit=self.effort, **options)
        folds = returned_split(run_local(find_split(asked.table, asked.goal))).groups
        for fold in range(self.n_splits):
            yield np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)

    def _has_classes(self, y: np.ndarray) -> bool:
        if y.size != len(y) or self.stratify is not None:
            return y.size == len(y) and bool(self.stratify)
        if y.dtype.kind not in "iuf":
            return True
        return bool((y % 1 == 0).all()) and len(np.unique(y)) <= max(2, _MOST_CLASSES * len(y))

    def _seed(self) -> int:
        state = np.random.RandomState() if self.random_state is None else self.random_state
        if isinstance(state, np.random.RandomState | np.random.Generator):
            return int.from_bytes(state.bytes(7))
        return state

    def get_metadata_routing(self) -> Any:
        """Only scikit-learn calls this, to learn that `split` takes `groups`."""
        from sklearn.utils.metadata_routing import MetadataRequest

        request = MetadataRequest(owner=type(self).__name__)
        request.split.add_request(param="groups", alias=True)
        return request


def _standardised(table: Any) -> np.ndarray:
    """The columns of numbers that vary. A missing value counts as the mean."""
    if hasattr(table, "nnz"):
        return np.zeros((table.shape[0], 0))
    if (named := named_columns(table)) is not None:
        columns = [np.asarray(column) for _, column in named]
    else:
        regular = hasattr(table, "shape") or len(set(map(np.shape, table))) == 1
        columns = list(np.asarray(table).reshape(len(table), -1).T) if regular else []
    found = [np.zeros((len(table), 0))]
    for column in (c.astype(float) for c in columns[:_WIDEST] if c.dtype.kind in "biuf"):
        known = np.isfinite(column)
        if known.any() and (deviation := column[known].std()) > 0:
            found.append(np.where(known, (column - column[known].mean()) / deviation, 0))
    return np.column_stack(found)


def _components(features: np.ndarray) -> np.ndarray:
    if features.shape[1] <= _MOST_FEATURES:
        return features
    count = min(_MOST_FEATURES, len(features) - 1)
    return _standardised(features @ np.linalg.eigh(features.T @ features)[1][:, -count:])

import numpy as np
import pytest

from densess.structure.regions.zonotope import Inside, Zonotope, locate
from tests.regions.brute import within


def instances(count):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        columns = 1 + seed % 3
        rows = np.vstack([rng.integers(-3, 4, (25, columns)), np.eye(columns, dtype=int)])
        # Sums of rows by the side of a small normal lie on faces; a step leads just in or out.
        normals = rng.integers(-2, 3, (12, columns))
        points = (rows @ normals.T + rng.integers(0, 2, (len(rows), 12)) > 0).T @ rows
        yield rows, np.vstack([points, points + rng.integers(-1, 2, points.shape)])


def test_the_simplex_method_gives_weights_or_a_separating_normal():
    outcomes = set()
    for rows, points in instances(9):
        for point, inside in zip(points, within(rows, points), strict=True):
            centred = (2 * point - rows.sum(axis=0)).astype(object)
            found = locate(rows, centred)
            assert isinstance(found, Inside) == inside
            if not inside:
                assert found @ centred > np.abs(rows @ found).sum()
            outcomes.add(inside)
    assert outcomes == {True, False}


@pytest.mark.parametrize("scale", [1, 2**70])
def test_membership_is_exact_and_rounding_errs_by_half_a_row_a_dimension(scale):
    for small, points in instances(6):
        rows = small.astype(object) * scale if scale > 1 else small
        zonotope = Zonotope(rows, np.arange(len(rows)) % 2)
        allowed = np.sort(np.abs(rows), axis=0)[-rows.shape[1] :].sum(axis=0)
        for point, inside in zip(points, within(small, points), strict=True):
            target = point.astype(object) * scale
            mask = zonotope.rounded(2 * target - rows.sum(axis=0))
            assert (mask is not None) == inside
            if inside:
                assert (2 * np.abs(target - rows[mask].sum(axis=0)) <= allowed).all()


def test_the_rounding_error_has_both_signs():
    """The paper's one-sided box fails for the row (2, −2) and the point (1, −1)."""
    rows = np.array([[2, -2]])
    mask = Zonotope(rows, np.zeros(1, int)).rounded(np.array([0, 0], object))
    error = np.array([1, -1]) - rows[mask].sum(axis=0)
    assert sorted(error) == [-1, 1]

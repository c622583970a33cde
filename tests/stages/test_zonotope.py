import numpy as np
import pytest

import densess
from densess.problem.table import cut
from densess.runtime.steps import run_inline
from densess.stages.hnf import survey
from densess.stages.zonotope import fit, framed, near_boundary
from densess.standard.system import System


def tilt_of(rows, target, chunk_rows=None):
    system = System.of(cut(rows, chunk_rows=chunk_rows), tuple(target.tolist()))
    seen = run_inline(survey(system, 0))
    frame = run_inline(framed(seen))
    return run_inline(fit(system, seen, frame)), frame, seen


@pytest.mark.parametrize(("n", "share"), [(500, 0.3), (5000, 0.01), (400_000, 0.6)])
def test_the_tilt_expects_the_target(n, share):
    rng = np.random.default_rng(n)
    rows = rng.integers(-200, 1000, (n, 2))
    target = rows[rng.random(n) < share].sum(axis=0)
    tilt, _, _ = tilt_of(rows, target, chunk_rows=90_000)
    chances = 1 / (1 + np.exp(-rows @ tilt.theta))
    assert tilt.settled
    assert (abs(chances @ rows - target) < np.sqrt(tilt.moments.hessian.diagonal())).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_target_near_the_centre_is_not_near_the_boundary(seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(0, 1000, (5000, 2))
    target = rows.sum(axis=0) // 2 + (-1) ** seed * rng.integers(1, 1000, 2)
    tilt, frame, seen = tilt_of(rows, target)
    assert not near_boundary(tilt, frame, tuple(target.tolist()), seen.extent)


def test_a_target_that_forces_a_row_is_near_the_boundary():
    rng, forcing = np.random.default_rng(0), 0
    for _ in range(200):
        rows = rng.integers(-20, 50, (rng.integers(3, 15), rng.integers(1, 3)))
        rows[0] *= rng.integers(1, 30)
        target = (rng.random(len(rows)) @ rows).astype(int)
        tilt, frame, seen = tilt_of(rows, target)
        heights = frame.of_rows(rows) @ tilt.theta
        gap = heights.clip(0).sum() - frame.of_point(tuple(target.tolist())) @ tilt.theta
        if gap < 0.99 * abs(heights).max():
            forcing += 1
            assert near_boundary(tilt, frame, tuple(target.tolist()), seen.extent)
    assert forcing > 50


def test_the_estimate_is_close_to_the_number_of_solutions():
    rows = 3 * np.random.default_rng(0).integers(1, 100, (60, 1))
    ways = np.zeros(rows.sum() + 1)
    ways[0] = 1
    for (row,) in rows:
        ways[row:] += ways[:-row].copy()
    tilt, frame, seen = tilt_of(rows, np.array([3000]))
    estimate = tilt.log2_density() + frame.cell_bits(seen.lattice)
    assert estimate == pytest.approx(np.log2(ways[3000]), abs=0.3)


@pytest.mark.parametrize("scale", [1, 2**200 + 1])
@pytest.mark.parametrize("normal", [(1, -2, 1), (7, -11, 3), (0, 5, -3)])
def test_on_a_facet_and_one_step_beyond(normal, scale):
    rng = np.random.default_rng(1)
    rows = rng.integers(-30, 30, (20_000, 3))
    side = rows @ normal
    target = rows[(side > 0) | ((side == 0) & (rng.random(len(rows)) < 0.5))].sum(axis=0)
    rows, target = rows.astype(object) * scale, target.astype(object) * scale
    on = densess.solve(rows, target)
    assert on.status == "yes" and on.take[side > 0].all() and not on.take[side < 0].any()
    beyond = densess.solve(rows, target + scale * np.sign(normal).astype(object) * [0, 0, 1])
    assert beyond.status == "no" and beyond.certificate.kind in ("hyperplane", "face")


def test_a_hole_in_a_face_is_proved_inside_the_face():
    rng = np.random.default_rng(2)
    rows = np.concatenate([rng.integers(1, 99, (500, 2)), [[2 * k, 0] for k in range(1, 200)]])
    result = densess.solve(rows, [5001, 0])
    assert (result.certificate.kind, result.certificate.inner.kind) == ("face", "lattice")


def test_the_zonotope_is_not_centred_at_zero():
    """The paper's test accepts ±2 for the row 2."""
    assert densess.solve([2], -2).certificate.kind == "hyperplane"


def test_a_target_at_depth_zero_is_not_trusted():
    assert densess.solve(np.arange(2, 500), 1).status == "no"


def test_signed_rows_round_to_either_side():
    """Half of the row (2, −2) is inside the zonotope and is no subset sum."""
    assert densess.solve([[2, -2]], [1, -1]).status == "no"

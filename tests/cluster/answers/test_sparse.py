"""Sparse and wide questions on real workers get the answers that they get in one process."""

import numpy as np
import pytest

import densess
from benchmarks.harness import easy
from tests.cluster.rig import PATIENCE


def same(rig, rows, target, status, **options):
    result = rig.client.submit(rows, target, **options).result(PATIENCE)
    local = densess.solve(rows, target, **options)
    assert (result.status, result.reason, result.bound) == (status, local.reason, local.bound)
    assert np.array_equal(result.take, local.take)
    assert densess.verify(rows, target, result, **options)


@pytest.mark.parametrize("miss", [0, 1])
def test_a_scipy_matrix(rig, miss):
    matrix = easy.large_graph(rng := np.random.default_rng(0), 400, 2500)
    target = (rng.random(2500) < 0.4) @ matrix + miss * (np.arange(400) == 0)
    same(rig, matrix, target, "no" if miss else "yes")


@pytest.mark.parametrize("family, spoil", [(easy.two_categories, False), (easy.shares, True)])
def test_hundreds_of_labels(rig, family, spoil):
    asked = family(np.random.default_rng(0), spoil, 3000, 300)
    same(rig, asked.rows, asked.target, "no" if spoil else "yes", **asked.options)


def test_the_best_under_hundreds_of_labels(rig):
    asked = easy.two_categories(np.random.default_rng(0), False, 3000, 300)
    same(rig, asked.rows, None, "yes", maximize="pay", **asked.options)


def test_separate_accounts(rig):
    rows = np.kron(np.eye(12, dtype=int), [[1001], [1500], [2501], [4000]])
    same(rig, rows, [2501] * 12, "yes", size=15)

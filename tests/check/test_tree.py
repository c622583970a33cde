import json
import random
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from densess.check.checker import check
from densess.check.layout import certificate_from_json
from densess.errors import InputError
from densess.io.results.certificates import certificate_to_json
from densess.problem.certificates import Step, Tree
from densess.problem.problem import Column, Problem, Term
from densess.problem.result import Result
from densess.problem.table import cut


def tree_of(steps):
    pairs = [pair for _, own in steps for pair in own]
    indices, values = (np.array(side, object) for side in zip(*pairs, strict=True))
    kinds, sizes = [int(kind) for kind, _ in steps], [len(own) for _, own in steps]
    return Tree(np.array(kinds), np.array(sizes), indices.astype(np.int64), values)


def holds(problem, certificate):
    return check(problem, Result("no", "", certificate=certificate))


def ranged(rng, scale=1):
    """A small problem with ranges, moduli and counts, and whether it has a solution."""
    n, d = rng.randint(1, 4), rng.randint(1, 2)
    rows = np.array([[rng.randint(-4, 6) * scale for _ in range(d)] for _ in range(n)], object)
    counts, columns = np.array([rng.randint(0, 2) for _ in range(n)]), []
    for j in range(d):
        low = rng.randint(-6, 12) * scale
        high = low + rng.choice([0, 0, 1, 3]) * scale
        ends = [(low, high), (low, None), (None, high), (low, high, rng.randint(2, 9) * scale)]
        columns.append(Column((Term((j,)),), *rng.choice(ends)))
    totals = (np.array(take) @ rows for take in product(*(range(c + 1) for c in counts)))
    solvable = any(not any(map(Column.miss, columns, total)) for total in totals)
    return Problem(cut(rows, counts), tuple(columns)), solvable


def random_steps(rng, problem, depth=0):
    d = len(problem.columns)
    kind = Step(rng.choice([0, 0, 1, 1, 2, 3, 3] if depth < 3 else [2, 3, 3]))
    pairs = [(j, rng.randint(-2, 2)) for j in rng.sample(range(d + 1), rng.randint(1, d))]
    if kind == Step.BRANCH:
        variable = rng.randrange(len(problem.table) + d + 2)
        pairs = [(rng.choice([variable, ~variable]), rng.randint(-1, 2))]
    children = [2, 1, 0, 0][kind]
    below = (step for _ in range(children) for step in random_steps(rng, problem, depth + 1))
    return [(kind, pairs), *below]


@pytest.mark.parametrize("scale", [1, 2**61 + 1])
def test_no_tree_refutes_a_problem_with_a_solution(scale):
    rng, accepted = random.Random(0), 0
    for _ in range(120):
        problem, solvable = ranged(rng, scale)
        for _ in range(8):
            if holds(problem, tree_of(random_steps(rng, problem))):
                assert not solvable
                accepted += 1
    assert accepted > 100


def test_a_tree_needs_every_one_of_its_steps():
    problem = Problem.exactly(cut(np.array([[100], [101], [102], [103]])), (250,))
    fork = (Step.BRANCH, [(5, 2)])
    few, many = (Step.HYPERPLANE, [(0, 1), (1, -101)]), (Step.HYPERPLANE, [(0, -1), (1, 102)])
    assert holds(problem, tree_of([fork, few, many]))
    for steps in ([fork, few], [fork, many, few], [few], [fork, few, many, many]):
        assert not holds(problem, tree_of(steps))


@pytest.mark.parametrize("length", [2, 5000])
def test_trees_survive_json(length):
    steps = [(Step.TIGHTEN, [(0, -(7**20))])] * length + [(Step.HYPERPLANE, [(0, 1)])]
    tree = tree_of(steps)
    again = certificate_from_json(json.loads(json.dumps(certificate_to_json(tree))))
    assert all((getattr(again, name) == array).all() for name, array in vars(tree).items())


@pytest.mark.parametrize(
    "change",
    [{"kinds": [9]}, {"sizes": [2]}, {"sizes": []}, {"values": "x"}, {"indices": [2**70]}],
    ids=str,
)
def test_a_malformed_tree_is_refused(change):
    tree = tree_of([(Step.HYPERPLANE, [(0, 1)])])
    with pytest.raises(InputError, match="malformed"):
        certificate_to_json(replace(tree, **change))

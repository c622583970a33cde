"""The optimiser, and each of its strategies alone, against a list of every selection."""

import json
import random
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from densess.algebra.integers import exact
from densess.check.checker import check
from densess.check.layout import certificate_from_json
from densess.goals import optimise as loop
from densess.io.results.certificates import certificate_to_json
from densess.methods.bounding.branching import BranchAndBound
from densess.methods.bounding.flips import MeetingFlips, ParetoFrontier
from densess.methods.bounding.relaxation import relax
from densess.methods.bounding.strategy import Bracket
from densess.problem.certificates import Fold
from densess.problem.problem import Column, Problem, Term
from densess.problem.result import Result
from densess.problem.table import cut
from densess.runtime.steps import Fallback, Incumbent, run_inline
from densess.standard.block import take_array


def costed(seed, kinds=("exact", "low", "high", "range", "modulus"), most_columns=3):
    """A problem, and the cost of each of its selections."""
    rng = random.Random(seed)
    counts = rng.choice([[1] * 9, [1] * 7, [0, 1, 2, 3, 4, 2], [70, 3, 2], [66, 20]])
    d, side = rng.randint(1, most_columns), rng.choice([3, 12, 60, 10**6, 10**17, 10**30])
    least, factors = rng.choice([1, -side]), [rng.choice([1, 1, 1, 6]) for _ in range(d + 1)]
    rows = np.array([[rng.randint(least, side) * f for f in factors] for _ in counts], object)
    if rng.random() < 0.25:
        rows[:, -1] = rows[:, 0] + rng.choice([0, side // 10 + 1])
    if rng.random() < 0.2:
        rows = rows[[rng.randrange(len(rows) // 2 + 1) for _ in rows]]
    planted, columns = [rng.randint(0, count) for count in counts] @ rows, []
    for j in range(d):
        value, room = planted[j] + (rng.random() < 0.1), rng.randint(0, side)
        ends = {
            "exact": (value, value),
            "low": (value - room, None),
            "high": (None, value + room),
            "range": (value - room // 3, value + 1),
            "modulus": (value, value + rng.randint(0, 1), rng.randint(2, side + 4)),
        }
        columns.append(Column((Term((j,)),), *ends[rng.choice(kinds)]))
    totals = np.array(list(product(*(range(count + 1) for count in counts))), object) @ rows
    costs = [t[-1] for t in totals.tolist() if not any(map(Column.miss, columns, t))]
    table = cut(exact(rows), np.array(counts), 4)
    return Problem(table, tuple(columns), Column((Term((d,)),)), rng.random() < 0.5), costs


def refutes(problem, certificate):
    return bool(check(problem, Result("no", "", certificate=certificate)))


@pytest.mark.parametrize("seed", range(120))
def test_the_best_is_found_and_nothing_else_passes(seed):
    problem, costs = costed(seed)
    result = run_inline(loop.optimise(problem, seed, {}))
    assert result.status == ("yes" if costs else "no") and check(problem, result)
    if not costs:
        return
    sign = 1 if problem.maximize else -1
    assert result.optimal and result.objective == result.bound == sign * max(
        sign * c for c in costs
    )
    saved = certificate_from_json(json.loads(json.dumps(certificate_to_json(result.certificate))))
    assert check(problem, replace(result, certificate=saved))
    assert not check(problem, replace(result, bound=result.bound - sign, optimal=False))
    assert not check(problem, replace(result, objective=result.objective + sign))


STRATEGIES = {
    "tree": (lambda root, problem: BranchAndBound(root), {}),
    "flips": (
        lambda root, problem: MeetingFlips(root, 0),
        {"kinds": ("exact", "exact", "modulus", "high")},
    ),
    "frontier": (
        lambda root, problem: ParetoFrontier(root) if len(root.binding) == 1 else None,
        {"kinds": ("low", "high"), "most_columns": 1},
    ),
}


@pytest.mark.parametrize("kind", STRATEGIES)
def test_each_strategy_alone_proves_only_what_is_true(kind, monkeypatch):
    # Turns of a few nodes, so that every tree is cut into subtrees and put together again.
    for name in ("_FIRST_SECONDS", "_SHARED_SECONDS", "_TASK_SECONDS"):
        monkeypatch.setattr(f"densess.methods.bounding.branching.{name}", 3e-6)
    (start, shape), closed = STRATEGIES[kind], 0
    for seed in range(1000, 1080):
        problem, costs = costed(seed, **shape)
        sign, root = 1 if problem.maximize else -1, relax(problem, problem.cost)
        if not costs or not root or not (strategy := start(root, problem)):
            continue
        best = max(sign * cost for cost in costs)
        bracket = Bracket(root.floor, root.bound)
        for _ in range(40):
            if bracket.need > bracket.bound or strategy.spent or strategy.share < 1:
                break
            found = run_inline(strategy.advance(bracket))
            strategy.seconds += found.seconds
            if found.picks is not None:
                take = take_array(found.picks, len(problem.table), True)
                assert check(problem, Result("yes", "", take, objective=sign * found.gain))
                bracket.need = max(bracket.need, found.gain + root.stride)
            if found.certificate:
                assert found.certificate.kind == kind and best <= found.bound <= bracket.bound
                proof = Fold(found.certificate) if root.folded else found.certificate
                assert refutes(problem.better_than(sign * found.bound), proof)
                if found.bound == best or kind == "tree":
                    assert not refutes(problem.better_than(sign * (best - 1)), proof)
                bracket.bound = found.bound
                closed += bracket.need > bracket.bound
    assert closed >= 25


def test_every_fallback_is_proved_and_both_ends_close_in():
    rng = np.random.default_rng(0)
    rows = rng.integers(1, 300, (300, 3))
    target = tuple(rows[::3, :2].sum(axis=0).tolist())
    problem = replace(Problem.exactly(cut(rows), target), cost=Column((Term((2,)),)))
    steps, flow = [], loop.optimise(problem, 0, {})

    def watched():
        reply = None
        while True:
            try:
                steps.append(flow.send(reply))
            except StopIteration as end:
                return end.value
            reply = yield steps[-1]

    result = run_inline(watched())
    kept = [s.value for s in steps if isinstance(s, Fallback) and isinstance(s.value, Result)]
    assert result.optimal and not kept[0].optimal
    assert all(found.bound is not None and check(problem, found) for found in kept)
    shown = [step for step in steps if isinstance(step, Incumbent) and step.best is not None]
    bests, bounds = [step.best for step in shown], [step.bound for step in shown]
    assert bests == sorted(bests, reverse=True) and bounds == sorted(bounds)
    assert bests[-1] == bounds[-1] == result.objective


@pytest.mark.parametrize("seed", range(200, 215))
def test_bisection_alone_serves_a_problem_too_wide_for_the_simplex(seed, monkeypatch):
    monkeypatch.setattr(loop, "MAX_COLUMNS", 0)
    problem, costs = costed(seed)
    result = run_inline(loop.optimise(problem, seed, {}))
    assert result.objective == (max if problem.maximize else min)(costs, default=None)
    assert check(problem, result) and (result.optimal or not costs)

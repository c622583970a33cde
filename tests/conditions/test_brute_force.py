"""Every mix of conditions and objectives, from Python and the command line, against brute force."""

import json
import shlex
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import densess
from densess.goals import ranking
from tests.conditions.questions import random_question


def take_of(asked, entry):
    take = np.zeros(len(asked.frame), int)
    take[entry["rows"]] = entry.get("copies", 1)
    return tuple(take)


@pytest.mark.parametrize("seed", range(120))
def test_python_finds_the_best_or_proves_that_there_is_none(seed):
    asked = random_question(seed, ranked=seed % 2)
    right, question = asked.selections(), (asked.frame, asked.target or None)
    result = densess.solve(*question, **asked.options)
    assert result.status == ("yes" if right else "no")
    assert densess.verify(*question, result, **asked.options)
    if not right:
        return
    assert tuple(result.take) in right
    if asked.cost is not None:
        best = min(map(asked.badness, right))
        assert result.optimal and asked.sign * Fraction(result.objective) == best
        assert result.bound == result.objective
        worse = replace(result, bound=result.bound + asked.sign * 50, optimal=False)
        assert not densess.verify(*question, worse, **asked.options)
    for row in range(len(result.take)):
        take = result.take.copy()
        take[row] = not take[row]
        bare = densess.Result("yes", "", take)
        assert bool(densess.verify(*question, bare, **asked.options)) == (tuple(take) in right)


@pytest.mark.parametrize("seed", range(1000, 1040))
def test_the_command_line_agrees_and_its_result_verifies(solved, seed):
    asked = random_question(seed, ranked=seed % 2)
    asked.frame.to_csv("t.csv", index=False)
    right, found = asked.selections(), solved("t.csv", shlex.join(asked.flags))
    assert found["status"] == ("yes" if right else "no")
    if right:
        assert take_of(asked, found) in right
        assert asked.badness(take_of(asked, found)) == min(map(asked.badness, right))
        assert found.get("unique") in (None, len(right) == 1)


def assert_ranked(asked, takes, differ, complete):
    left = asked.selections()
    for take in takes:
        assert take in left and asked.badness(take) == min(map(asked.badness, left))
        left = [other for other in left if np.not_equal(other, take).sum() >= differ]
    assert not (complete and left)


@pytest.mark.parametrize("seed", range(2000, 2030))
def test_each_listed_solution_is_the_best_that_is_left(solved, seed):
    asked, differ = random_question(seed, ranked=seed % 3), 1 + seed % 4
    listed = densess.solutions(asked.frame, asked.target or None, differ=differ, **asked.options)
    takes = [tuple(take) for _, take in zip(range(4), listed, strict=False)]
    assert_ranked(asked, takes, differ, len(takes) < 4)
    asked.frame.to_csv("t.csv", index=False)
    found = solved("t.csv", shlex.join([*asked.flags, "--solutions", "4", "--differ", str(differ)]))
    short, provable = len(found["solutions"]) < 4, differ == 1 or "--copies" not in asked.flags
    assert found["complete"] or not (short and provable)
    assert_ranked(asked, [take_of(asked, s) for s in found["solutions"]], differ, short)


def test_a_cost_whose_solutions_cannot_be_listed_ends_the_list(monkeypatch):
    def giving_up(problem, goal, memory, listing=ranking.emit_solutions):
        if problem.columns[-1].low == 3:
            return densess.Result("unknown", "every method gave up")
        return (yield from listing(problem, goal, memory))

    monkeypatch.setattr(ranking, "emit_solutions", giving_up)
    listed = densess.solutions([1, 2], 4, counts=[4, 2], minimize=1)
    assert next(listed).tolist() == [0, 2]
    with pytest.raises(densess.TimeLimit, match="there may be more"):
        next(listed)


@pytest.mark.parametrize("copies", ["", "--copies 2"])
def test_a_list_out_of_order_or_too_close_is_rejected(solved, densess, copies):
    found = solved("invoices.csv", f"--target tax=..20 --maximize amount --solutions 3 {copies}")
    first, second, third = found["solutions"]
    for change in (
        {"solutions": [first, third, second]},
        {"question": found["question"] | {"differ": 4}},
    ):
        Path("r.json").write_text(json.dumps(found | change))
        densess("verify invoices.csv r.json", 4)

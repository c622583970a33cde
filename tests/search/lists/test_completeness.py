"""`unique` and `complete` are claims like any other: true ones verify, and false ones do not."""

import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from densess.api.asking import problem_from
from densess.check.checker import check
from densess.check.replay.search import count_solutions
from densess.check.verdict import Share
from densess.cli.group import main
from densess.errors import InternalError
from densess.goals import lister
from densess.goals.answer import answer
from densess.problem.problem import Goal
from densess.runtime.local import run_local


@pytest.mark.parametrize("counts", [None, np.array([20, 20] + [1] * 28)])
def test_the_counts_of_shares_add_up(counts):
    rows = np.random.default_rng(0).integers(2**26, size=(36 if counts is None else 30, 1))
    target = [int((rows[:, 0] * (1 if counts is None else counts)).sum() // 2)]
    whole = count_solutions(rows, counts, target, most=10**4)
    shares = [
        count_solutions(rows, counts, target, share=Share(k, 3), most=10**4) for k in range(3)
    ]
    assert sum(shares) == whole > 5
    assert all(shares) == (counts is None)


def asked(rows, target, goal, **options):
    problem = problem_from(rows, target, goal.kind, **options)
    return problem, run_local(answer(problem, goal, {}))


@pytest.mark.parametrize(
    "options", [{}, {"tolerance": 1}, {"modulus": 13}, {"counts": 2}, {"together": list("aabcdef")}]
)
def test_a_list_that_lacks_a_solution_is_not_complete(options):
    problem, result = asked([1, 2, 3, 4, 5, 6, 0], 10, Goal("solutions"), **options)
    assert "finds no other" in check(problem, result).reason
    short = replace(result, solutions=result.solutions[:-1])
    assert check(problem, short).reason == "there is another solution"
    assert not check(problem, replace(short, completeness=None))
    assert check(problem, replace(short, complete=False, completeness=None))


def test_either_claim_of_uniqueness_is_checked():
    problem, several = asked([3, 5, 8, 20], 8, Goal(unique=True))
    assert several.unique is False
    assert "another solution" in check(problem, several).reason
    assert not check(problem, replace(several, unique=True))
    assert not check(problem, replace(several, other_take=several.take))
    assert not check(problem, replace(several, other_take=np.ones(4, int)))
    problem, alone = asked([3, 5, 9, 20], 8, Goal(unique=True))
    assert alone.unique and check(problem, alone)
    assert not check(problem, replace(alone, unique=False))


def test_a_lattice_tree_proves_fifty_rows_unique():
    rows = np.random.default_rng(0).integers(1000, size=(52, 6))
    problem, result = asked(rows, rows[::2].sum(axis=0), Goal(unique=True))
    assert result.unique and result.completeness.kind == "enumeration"
    assert check(problem, result)


def test_a_search_that_misses_a_solution_is_caught(monkeypatch):
    unpacked = lister._unpacked
    monkeypatch.setattr(lister, "_unpacked", lambda found: unpacked(found)[:1])
    with pytest.raises(InternalError, match="missed"):
        asked(range(1, 9), 9, Goal("solutions"))


@pytest.mark.parametrize("flags", ["--target 8", "--target 14", "--target 8 --solutions all"])
def test_verify_leaves_nothing_unchecked(flags, tmp_path):
    rows, saved = tmp_path / "rows.txt", tmp_path / "saved.json"
    rows.write_text("3\n5\n8\n14\n")
    document = json.loads(
        CliRunner().invoke(main, ["solve", str(rows), "--json", *flags.split()]).stdout
    )
    for unique, code in ((document["unique"], 0), (not document["unique"], 4)):
        saved.write_text(json.dumps(document | {"unique": unique}))
        run = CliRunner().invoke(main, ["verify", str(rows), str(saved)])
        assert run.exit_code == code, run.output
        assert "not checked" not in run.output

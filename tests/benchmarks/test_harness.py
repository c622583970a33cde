import json

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks.harness.contest import Limits, contest, judge
from benchmarks.harness.entrants import Entrant
from benchmarks.harness.plots import worker_lines
from benchmarks.harness.report import lead
from benchmarks.harness.shapes import Case
from benchmarks.run import main
from tests.benchmarks import rogue


@pytest.mark.parametrize(
    ("target", "seconds", "outcome"),
    [
        (rogue.HONEST, 60, "yes"),
        (rogue.WRONG_ROWS, 60, "wrong"),
        (rogue.FALSE_NO, 60, "wrong"),
        (rogue.HANG, 0.1, "timeout"),
        (rogue.HOARD, 60, "memory"),
    ],
)
def test_a_peer_is_held_to_the_truth_and_the_limits(target, seconds, outcome):
    case = Case(np.array([[1], [2], [4]]), (target,), "yes")
    results = contest(case, [Entrant("rogue", rogue.__name__)], Limits(seconds, 200 * 2**20))
    assert results["rogue"]["outcome"] == outcome


def test_an_answer_that_is_right_only_in_floats_is_wrong():
    case = Case(np.array([[2**60], [2**60 + 1]]), (2**60 + 1,), "yes")
    assert judge(case, "yes", np.array([0.0, 1.0])) == "yes"
    for take in ([1.0, 0.0], [0.5, 0.5], [np.nan, 1.0]):
        assert judge(case, "yes", np.array(take)) == "wrong"


def test_the_lead_counts_only_right_answers_and_says_when_it_is_a_bound():
    def against(*others):
        results = [{"outcome": o, "seconds": s} for o, s in (("yes", 0.01), *others)]
        named = dict(zip(["densess", "a", "b"], results, strict=False))
        return lead({"rows": 1000, "results": named}, limit=10)

    assert against(("wrong", 0.001), ("yes", 2)) == ("200 ×", "100 ×: met")
    assert against(("timeout", 10)) == ("> 1,000 ×", "100 ×: met")
    assert against(("yes", 0.005)) == ("0.5 × (loses)", "")
    assert against(("unsupported", 0)) == ("", "")


def test_worker_times_are_read_from_a_table():
    table = "| job | workers | seconds |\n|---|---|---|\n| a | 1 | 4.0 |\n| a | 2 | 2.5 |\n"
    assert worker_lines(f"Some text.\n\n{table}") == {"a": [(1, 4.0), (2, 2.5)]}


def test_a_section_leaves_figures_a_table_and_a_plot(tmp_path):
    done = CliRunner().invoke(main, ["growth", "--max-rows", "1000", "--output", str(tmp_path)])
    assert done.exit_code == 0, done.output
    (case,) = json.loads((tmp_path / "growth.json").read_text())["cases"]
    assert case["results"]["densess"]["outcome"] == "yes"
    assert "growth --max-rows 1000`" in (tmp_path / "report.md").read_text(encoding="utf-8")
    assert (tmp_path / "time-by-rows.png").read_bytes().startswith(b"\x89PNG")

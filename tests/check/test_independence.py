"""The checker stands without the solver, and without the solver's algebra."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import densess
from densess.io.results.certificates import certificate_to_json
from tests.regions.test_region import FIXTURE, ROWS

WITHOUT_THE_SOLVER = """
import json
import sys


class Barred:
    def find_spec(self, name, path=None, target=None):
        top, *inner = name.split(".")
        allowed = inner[:1] in ([], ["check"], ["problem"], ["errors"])
        if top in ("flint", "highspy") or (top == "densess" and not allowed):
            raise ImportError(f"{name} is barred")


sys.meta_path.insert(0, Barred())

import numpy as np

from densess.check.checker import check
from densess.check.layout import certificate_from_json
from densess.check.region.layout import region_from_json
from densess.check.region.proof import check_region
from densess.problem.problem import Problem
from densess.problem.result import Result
from densess.problem.table import cut

cases, rows, region = json.load(sys.stdin)
for case in cases:
    problem = Problem.exactly(cut(np.array(case["rows"])), tuple(case["target"]))
    proof = case.get("certificate") and certificate_from_json(case["certificate"])
    print(bool(check(problem, Result("no" if proof else "yes", "", case.get("take"), proof))))
print(bool(check_region(cut(np.array(rows)), region_from_json(region))))
"""


def test_the_checker_runs_with_the_solver_and_flint_unimportable():
    cases = json.loads(Path(__file__).with_name("certificates.json").read_text())
    rng = np.random.default_rng(0)
    for n, d, side in [(24, 1, 2**50), (30, 4, 100), (36, 12, 100)]:
        rows = rng.integers(0, side, (n, d))
        target = rows.sum(0) // 2
        proof = certificate_to_json(densess.solve(rows, target).certificate)
        cases.append({"rows": rows.tolist(), "target": target.tolist(), "certificate": proof})
    cases += [{"rows": [[1], [2]], "target": [2], "take": take} for take in ([0, 1], [1, 0])]
    region = json.loads(FIXTURE.read_text())
    command = [sys.executable, "-c", WITHOUT_THE_SOLVER]
    printed = subprocess.check_output(command, input=json.dumps([cases, ROWS, region]), text=True)
    assert printed.split() == ["True"] * (len(cases) - 1) + ["False", "True"]


YES = {"checker", "verdict", "arithmetic", "yes"}
NO = YES | {"no", "layout", "systems", "forms"}
LOADED = """
import sys

import numpy as np

from densess.check.checker import check
from densess.problem.certificates import Congruence, Face, Hyperplane
from densess.problem.problem import Problem
from densess.problem.result import Result
from densess.problem.table import cut

assert check(Problem.exactly(cut(np.array([[2], [4]])), ({},)), Result({}))
print(*(name.removeprefix("densess.check.") for name in sys.modules if "densess.check." in name))
"""


@pytest.mark.parametrize(
    ("target", "result", "modules"),
    [
        (4, "'yes', '', [0, 1]", YES),
        (3, "'no', '', certificate=Congruence((1,), 2)", NO),
        (7, "'no', '', certificate=Hyperplane((1,))", NO),
        (5, "'no', '', certificate=Face((1,), 1, Congruence((1,), 2))", NO | {"derived"}),
    ],
)
def test_an_answer_rests_on_the_files_that_the_manual_names(target, result, modules):
    command = [sys.executable, "-c", LOADED.format(target, result)]
    assert set(subprocess.check_output(command, text=True).split()) == modules

import random
import re
from dataclasses import replace
from fractions import Fraction

import pytest

from densess.api.asking import problem_from
from densess.io.results.format1 import OldQuestion
from densess.io.wording.refusal import explain
from densess.problem.certificates import (
    Branch,
    Congruence,
    Exhaustion,
    Face,
    Hyperplane,
    Projection,
    Residue,
    Split,
)
from densess.problem.table import Table
from tests.check.instances import dot, guess, no, small, standard

ASKED = OldQuestion((1250, 3), (0, 0), (0, 0), names=("amount", "tax"))
FEW, MANY = Hyperplane((1, 0, -5)), Hyperplane((-1, 0, 5))
BY_SIZE = Split((Branch(0, 4, FEW), Branch(5, 5, FEW), Branch(6, 9, MANY)))


@pytest.mark.parametrize(
    ("options", "certificate", "sentence"),
    [
        (
            {},
            Congruence((10, 30), 70),
            "every row has amount + 3·tax divisible by 7, and the target does not",
        ),
        ({"names": ()}, Congruence((2, -1), 0), "every row has 2·(column 1) − column 2 equal to 0"),
        ({"decimals": (2, 2)}, Congruence((1, 0), 5), "every row has amount divisible by 0.05"),
        ({"size": (2, 2)}, Congruence((1, 0, 1), 2), "selection has amount + the number of rows"),
        ({"decimals": (2, 0)}, Hyperplane((1, 0)), "brings amount up to the target's 12.50"),
        ({"tolerance": (0, 1)}, Hyperplane((0, -2)), "tax down to 4, the most that is allowed"),
        (
            {"modulus": (10, 0)},
            Hyperplane((1, 0)),
            "amount as its remainder nearest zero modulo 10",
        ),
        ({}, Hyperplane((2**80 + 1, -(2**79))), "a weighted sum of amount and tax as high as"),
        ({}, Residue(((1, 0),), (100,), (50,)), "has amount equal to 50 modulo 100, and no"),
        ({}, Face((0, 1), 0, Congruence((1, 0), 4)), "needs tax at its largest possible value"),
        ({}, Projection(((1, -1),), (0,), 0, Exhaustion("")), "has amount − tax equal to 1247"),
        ({}, BY_SIZE, "0 to 5 would be too few and 6 to 9 would be too many"),
        (
            {},
            Split((Branch(0, 9, Congruence((1, 0, -1), 97)),)),
            "amount the wrong remainder modulo 97",
        ),
        ({}, Split((Branch(0, 9, Exhaustion("")),)), "a separate proof for each range"),
        ({}, Exhaustion(""), "a complete search finds no selection"),
    ],
)
def test_wording(options, certificate, sentence):
    assert sentence in explain(replace(ASKED, **options).about(Table((), (), 2)), certificate)


def test_many_columns_and_huge_weights_stay_short():
    question = problem_from([], [0] * 32)
    forms = tuple(tuple(3**k + j for j in range(32)) for k in range(90, 99))
    for certificate in Congruence(forms[0], 10**5000 + 1), Residue(forms, (2**64,) * 9, (1,) * 9):
        assert len(explain(question, certificate)) < 130


def value(form, row):
    """A form as printed, evaluated on a row with two decimals and one."""
    scope = {"a": Fraction(row[0], 100), "b": Fraction(row[-1], 10), "n": 1}
    code = form.replace("·", "*").replace("−", "-").replace("the number of rows", "n")
    return eval(code, scope)


def test_the_numbers_in_a_sentence_are_true():
    rng, checked = random.Random(0), [0, 0, 0]
    while min(checked) < 25:
        case = small(rng)
        certificate = guess(rng, standard(case), depth=rng.choice([0, 0, 0, 2]))
        if isinstance(certificate, Exhaustion) or not case.verdict(no(certificate)):
            continue
        problem = problem_from(case.rows, case.target, **case.options)
        named = zip(problem.targets, "ab", (2, 1), strict=False)
        columns = [replace(column, name=name, decimals=places) for column, name, places in named]
        columns += problem.columns[len(columns) :]
        sentence = explain(replace(problem, columns=tuple(columns)), certificate)
        if "weighted" in sentence:
            continue

        def sums(form, case=case):
            heights = [value(form, row) for row in case.rows]
            return [dot(take, heights) for take in case.takes()]

        if found := re.match(r"every \w+ has (.*) divisible by ([\d.]+), and the target", sentence):
            period = Fraction(found[2])
            assert not any(s % period for s in sums(found[1])), (case, sentence)
            assert "number" in found[1] or value(found[1], case.target) % period
            checked[0] += 1
        if found := re.match(r"no selection brings (.*) (up|down) to \D*?(-?[\d.]+)", sentence):
            sign = 1 if found[2] == "up" else -1
            assert all(sign * s < sign * Fraction(found[3]) for s in sums(found[1]))
            checked[1] += 1
        if found := re.match(r"the target has (.*) equal to (\S+) modulo ([\d.]+),", sentence):
            residue, period = Fraction(found[2]), Fraction(found[3])
            assert all((s - residue) % period for s in sums(found[1])), (case, sentence)
            assert "number" in found[1] or value(found[1], case.target) % period == residue
            checked[2] += 1

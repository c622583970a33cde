import json
from pathlib import Path

import pytest


def rewrite(document, **changes):
    Path("r.json").write_text(json.dumps(document | changes))


@pytest.mark.parametrize(
    "change",
    [
        {"rows": [0, 3]},
        {"rows": [0, 0, 2]},
        {"rows": [0, 5]},
        {"rows": [-5, 2]},
        {"rows": [False, 2]},
        {"rows": None},
        {"ids": ["A-1", "A-2"]},
        {"copies": [1, 257]},
        {"sum": ["7.41", 5]},
        {"status": "no"},
        {"status": "unknown"},
        {"distance": "100"},
    ],
    ids=str,
)
def test_a_tampered_yes_is_rejected(solved, densess, change):
    rewrite(solved("invoices.csv", "--target 7.4,5 --id-column invoice"), **change)
    assert "rejected" in densess("verify invoices.csv r.json", 4).stdout


def test_a_true_certificate_for_another_question_is_rejected(solved, densess):
    no = solved("invoices.csv", "--target 500,5")
    rewrite(no, question=no["question"] | {"target": ["7.40", 5]})
    densess("verify invoices.csv r.json", 4)


def test_a_loosened_question_is_shown(solved, densess):
    yes = solved("invoices.csv", "--target 7.4,5 --size 2 --quota customer:Ann=2")
    loose = yes["question"] | {"target": ["9.00", 5], "tolerance": ["50", 0]}
    rewrite(yes, question=loose, difference=None)
    assert (
        "question: target amount=9.00, tax=5; tolerance amount=50.00, tax=0; size 2; "
        "quota customer:Ann=2\n"
    ) in densess("verify invoices.csv r.json").stdout


def test_other_data_are_rejected_and_another_form_of_the_same_is_not(solved, densess):
    solved("invoices.csv", "--target 7.4,5")
    text = Path("invoices.csv").read_text()
    Path("same.csv").write_text(text.replace(",", ";").replace(".", ","), "utf-16")
    densess("verify same.csv r.json")
    for changed in (
        text.replace("100.01", "100.02"),
        text + "x,y,0,0\n",
        text.replace("01", "011"),
    ):
        Path("other.csv").write_text(changed)
        assert "not the data" in densess("verify other.csv r.json", 4).stdout


def test_one_bad_result_among_many_is_enough(solved, densess):
    Path("targets.csv").write_text("7.4,5\n7,8\n")
    first, second = solved("invoices.csv", "--targets targets.csv")
    Path("r.json").write_text(json.dumps(first | {"rows": [1]}) + "\n" + json.dumps(second))
    assert "1 of 2 results verified" in densess("verify invoices.csv r.json", 4).stdout


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not a result"),
        ("[]", "not a result"),
        ('{"status": "yes"}', "not a result"),
        ('{"format": 1', "not valid JSON"),
        ('{"rows": [], "rows": [1]}', "twice"),
        ("[" * 10**6, "nested deeper"),
        ("9" * 10**6, "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_unreadable_results_are_rejected(densess, content, message):
    Path("r.json").write_text(content)
    assert message in densess("verify invoices.csv r.json", 4).stdout


def test_a_newer_format_is_neither_accepted_nor_rejected(densess):
    Path("r.json").write_text('{"format": 3}')
    assert "newer densess" in densess("verify invoices.csv r.json", 2).stderr


@pytest.mark.parametrize("columns", [["tax"], ["amount", "tax"], [], [1], None], ids=str)
def test_a_result_that_names_other_columns_is_rejected(solved, densess, columns):
    yes = solved("invoices.csv", "--target amount=7.4")
    rewrite(yes, data=yes["data"] | {"columns": columns})
    assert "columns" in densess("verify invoices.csv r.json", 4).stdout


def test_claims_beside_a_list_must_agree_with_it(solved, densess):
    many = solved("invoices.csv", "--target tax=3 --tolerance 1 --solutions all")
    for change in ({"unique": True}, {"solutions": many["solutions"][1:]}):
        rewrite(many, **change)
        densess("verify invoices.csv r.json", 4)


def test_data_may_gain_a_header(solved, densess):
    Path("bare.csv").write_text("1,2\n3,4\n")
    Path("named.csv").write_text("a,b\n1,2\n3,4\n")
    solved("bare.csv", "--target 3,4")
    densess("verify named.csv r.json")

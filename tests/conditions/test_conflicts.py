"""A no in the user's words, and bad conditions."""

import json
from pathlib import Path

import pandas as pd
import pytest

import densess as library
from densess import Range

PEOPLE = pd.DataFrame(
    {
        "sex": ["F"] * 5 + ["M"] * 8,
        "age": ["young"] * 7 + ["old"] * 6,
        "town": ["Aa", "Bb"] * 6 + ["Aa"],
        "fee": range(10, 23),
    }
)


def test_only_the_conditions_that_clash_are_named_with_how_far_each_must_move():
    quotas = {"sex": {"F": Range(4)}, "age": {"old": Range(4)}, "town": {"*": Range(1, 6)}}
    result = library.solve(PEOPLE, {"fee": Range(high=500)}, size=7, quotas=quotas)
    assert result.reason == "no selection meets sex:F=4.., age:old=4.. and size 7 together"
    assert result.conflict == [
        "sex:F=4.. (the others allow 3 at the nearest)",
        "age:old=4.. (the others allow 3 at the nearest)",
        "size 7 (the others allow 8 at the nearest)",
    ]
    question = {"size": 7, "quotas": quotas}
    assert library.verify(PEOPLE, {"fee": Range(high=500)}, result, **question)
    result.conflict.pop()
    assert not library.verify(PEOPLE, {"fee": Range(high=500)}, result, **question)


def test_an_objective_keeps_the_conflict():
    result = library.solve(PEOPLE, {"fee": Range(high=32)}, size=3, maximize="fee")
    assert result.conflict[0] == "fee=..32 (the others allow 33 at the nearest)"


def test_a_conflict_that_could_hold_is_rejected(solved, densess):
    PEOPLE.to_csv("p.csv", index=False)
    found = solved("p.csv", "--size 7 --quota sex:F=4.. --quota age:old=4..")
    Path("r.json").write_text(json.dumps(found | {"conflict": found["conflict"][:2]}))
    densess("verify p.csv r.json", 4)


def test_a_label_that_never_occurs_suggests_the_nearest():
    with pytest.warns(RuntimeWarning, match="no row has 'yuong'.*did you mean 'young'"):
        assert library.solve(PEOPLE, quotas={"age": {"yuong": 1}}).status == "no"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--target amount=5 --maximize taxes", "no column 'taxes'"),
        ("--quota buyer:Ann=1", "no column 'buyer'"),
        ("--target amount=9..5", "amount: the range 9..5 is empty"),
        ("--target 'amount<5'", "<= or >="),
        ("--target tax=5.. --copies any --maximize tax", "the objective, tax, is unbounded"),
        ("--quota customer:Ann=1..40%", "both ends"),
        ("--target tax=5 --mean-weight amount", "--mean-weight needs --mean"),
        ("--target tax=5 --fewest --maximize amount", "another objective"),
        ("--target tax=5 --differ 2", "--differ needs --solutions"),
        ("--target tax=5 --where customer=1..2", "'Ann'"),
    ],
)
def test_bad_conditions_are_named(densess, options, message):
    assert message in densess(f"solve invoices.csv {options}", 2).stderr


def test_literal_stars_and_brackets_keep_their_meaning(solved):
    Path("t.csv").write_text("mark,a[b=c],x<\n*,1,4\n*,2,8\no,4,16\n")
    assert solved("t.csv", "--quota 'mark:*=2' --minimize 'a[b=c]'")["rows"] == [0, 1]
    assert solved("t.csv", "--target 'a[b=c]=5'")["rows"] == [0, 2]
    assert solved("t.csv", "--target 'x<=24'")["rows"] == [1, 2]


def test_dates_are_compared_as_days(solved, densess):
    Path("t.csv").write_text("day,kg\n03/04/2026,1\n04/03/2026,2\n05/03/2026,4\n")
    assert "--date-order" in densess("solve t.csv --where day=..2026-03-31 --most", 2).stderr
    assert solved("t.csv", "--where day=..2026-03-31 --most --date-order dmy")["rows"] == [1, 2]
    assert solved("t.csv", "--where day=2026-03-04 --most --date-order mdy")["rows"] == [0]


def test_a_long_answer_that_is_not_unique_points_to_fewest(densess):
    Path("t.csv").write_text("amount\n" + "".join(f"{k}\n" for k in range(1, 41)))
    assert "--fewest" in densess("solve t.csv --target 400").stderr
    assert "--fewest" not in densess("solve t.csv --target 400 --size 20").stderr


def test_a_filter_reads_amounts_as_their_column_has_them(solved):
    Path("t.csv").write_text("eur;share;kg\n1.200;5%;1\n7,50;12.5%;2\n;9%;4\n")
    assert solved("t.csv", "--where eur=1000.. --most")["rows"] == [0]
    assert solved("t.csv", "--where share=..9% --most")["rows"] == [0, 2]

import datetime
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import densess
from densess.io.ledgers.rules import rules_from

ITEMS = {
    "who": ["Ann", "Ann", "Bo", "Ann"],
    "date": [datetime.date(2026, 3, day) for day in (1, 2, 3, 30)],
    "total": [100.17, 250.3, 70.03, 100.17],
}
PAYMENTS = {"who": ["Bo", "Ann"], "booked": ["14.03.2026"] * 2, "paid": ["70.00", "350.47"]}
TERMS = {"amount": ("total", "paid"), "by": "who", "within": "date:booked=-45d..0d"}
TERMS["tolerance"] = 0.05


def timestamps(columns):
    frame = pd.DataFrame(columns, index=list("dcba")[: len(columns["who"])])
    return frame.assign(date=pd.to_datetime(frame["date"])) if "date" in frame else frame


def arrays(columns):
    return {k: np.array(v, "M8[ns]" if k == "date" else None) for k, v in columns.items()}


@pytest.mark.parametrize("frame", [dict, pl.DataFrame, timestamps, arrays])
def test_frames_are_matched_by_position(frame):
    found = densess.match(frame(ITEMS), frame(PAYMENTS), **TERMS)
    seen = [(m.status, m.rows, m.difference, m["with"]) for m in found.matches]
    assert seen == [("matched", [2], Decimal("-0.03"), []), ("matched", [0, 1], 0, [])]
    assert found.open == [3]
    assert densess.verify(frame(ITEMS), frame(PAYMENTS), found, **TERMS)


def test_plain_lists_need_no_options():
    assert densess.match([1017, 2503, 999], np.array([3520])).matches[0].rows == [0, 1]
    found = densess.match([1017, 40, -1017])
    assert ([m.rows for m in found.matches], found.open) == ([[0, 2]], [1])
    assert densess.verify([1017, 40, -1017], None, found)


def test_verify_holds_a_matching_to_the_question_given():
    found = densess.match(ITEMS, PAYMENTS, **TERMS)

    def reason(matching=found, **changes):
        verdict = densess.verify(ITEMS, PAYMENTS, matching, **TERMS | changes)
        assert not verdict
        return verdict.reason

    assert "does not add up" in reason(tolerance=0)
    assert "payment 1 is ambiguous" in reason(within=None)
    assert "used twice" in reason(replace(found, open=[2, 3]))
    assert "malformed" in reason(replace(found, matches=[None]))
    with pytest.raises(TypeError, match="tolerence"):
        reason(tolerence=1)


def test_coincidences_are_warned_of():
    amounts = np.random.default_rng(0).integers(1000, 100_000, 200)
    with pytest.warns(RuntimeWarning, match="may be a coincidence"):
        assert densess.match(amounts, [234_567]).matches[0].doubtful


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"amount": "total"}, "payments: the table has no column 'total'"),
        ({"within": {"who": 3}}, "items, row 0, column 'who': 'Ann' is not a date"),
        ({"merge": 0}, "merge: expected a whole number"),
    ],
)
def test_errors_name_the_table_and_the_keyword(change, message):
    with pytest.raises(densess.InputError, match=message):
        densess.match(ITEMS, PAYMENTS, **TERMS | change)


@pytest.mark.parametrize(
    "options",
    [
        {"within": {("date", "booked"): (-45, None)}, "size": densess.Range(2, 5)},
        {"within": {("date", "booked"): datetime.timedelta(weeks=2)}, "date_order": (None, "dmy")},
        {"within": (("date", "booked"), "6w"), "size": range(1, 4)},
        {"tolerance": "0.5%", "by": ["who", ("date", "booked")], "merge": 3},
    ],
)
def test_a_job_from_python_states_its_question_as_it_would_be_typed(options):
    names = [list(ITEMS), list(PAYMENTS)]
    rules = rules_from(TERMS | options, names)
    assert rules_from(rules.typed(), names) == rules

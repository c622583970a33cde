import datetime

import pytest

from densess.errors import InputError
from densess.io.tables.dates import date_of, is_date, read_dates


def dates(*texts, order=None, lenient=False):
    days = read_dates(texts, order, "line {}".format, "--date-order", lenient)
    return [None if day is None else str(date_of(day)) for day in days]


@pytest.mark.parametrize(
    "text",
    [
        *("2026-03-14", "2026/3/14", "20260314", "14032026", "14.03.2026", "14.3.26", "14/03/2026"),
        *("3/14/26", "14-Mar-26", "14MAR2026", "March 14th, 2026", "Sat, 14 Mar 2026", "46095"),
        *("14. März 2026", "14 de marzo de 2026", "2026年3月14日", "46095.75", "3/14/2026 9:05 PM"),
        *("2026-03-14T23:30:00+01:00", "2026-03-14 23:30:00.250", "14.03.2026 08:00 Uhr"),
    ],
)
def test_one_day_as_people_write_it(text):
    assert dates(text) == ["2026-03-14"]


def test_one_date_settles_the_order_of_its_column():
    assert dates("03/04/2026", "13/04/2026") == ["2026-04-03", "2026-04-13"]
    assert dates("03/04/2026", "04/13/2026", " ") == ["2026-03-04", "2026-04-13", None]
    assert dates("03.04.2026", "04/04/2026") == ["2026-04-03", "2026-04-04"]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["01/01/26", "03/04/26"], r"line 1: '03/04/26' could be 2026-04-03 \(--date-order dmy\)"),
        (["26/03/14", "26/03/15"], r"or 2026-03-14 \(--date-order ymd\)"),
        (["13/04/2026", "04/13/2026"], "line 1: '04/13/2026' has the month first"),
        (["2026-02-30"], "line 0: '2026-02-30' is not a date"),
        (["2026-03-14", "0"], "line 1: '0' is not a date"),
        (["100.00"], "is not a date"),
        (["14 Ju 2026"], "is not a date"),
    ],
)
def test_what_is_doubtful_is_refused(texts, message):
    with pytest.raises(InputError, match=message):
        dates(*texts)


@pytest.mark.parametrize(
    ("order", "form"), [("dmy", "%d/%m/%y"), ("mdy", "%m.%d.%Y"), ("ymd", "%y-%m-%d")]
)
def test_a_given_order_holds_for_every_day_of_a_leap_year(order, form):
    year = [datetime.date(2024, 1, 1) + datetime.timedelta(k) for k in range(366)]
    assert dates(*(day.strftime(form) for day in year), order=order) == list(map(str, year))


def test_a_column_may_count_days():
    assert read_dates(["0", "17", ""], None, str, "") == [0, 17, None]


def test_leniently_what_is_no_date_is_blank():
    assert dates("pending", "2026-03-14", lenient=True) == [None, "2026-03-14"]


def test_a_number_is_not_taken_for_a_date():
    texts = ["3/4/26", "1 Mar 2026", "46095", "20260314", "1.5", "x"]
    assert list(filter(is_date, texts)) == texts[:2]

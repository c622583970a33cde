import random
from fractions import Fraction

import polars as pl
import pytest

from densess.io.tables.numbers import COMMA, POINT, parse_number, without_noise
from densess.io.tables.numbers.cells import read_column
from densess.io.tables.numbers.parsed import parse_each
from densess.io.tables.numbers.series import parse_series
from densess.io.tables.reading import Reading

WRITTEN = [
    ("1,234.56", POINT, "1234.56"),
    ("1.234,56", COMMA, "1234.56"),
    ("1 234,56", COMMA, "1234.56"),
    ("1\xa0234,56", COMMA, "1234.56"),
    ("1\u202f234\u202f567.5", POINT, "1234567.5"),
    ("1'234.56", POINT, "1234.56"),
    ("1’234.56", POINT, "1234.56"),
    ("12,34,567.89", POINT, "1234567.89"),
    ("$1,234.56", POINT, "1234.56"),
    ("-$5", POINT, "-5"),
    ("$-5", POINT, "-5"),
    ("12,50 €", COMMA, "12.5"),
    ("CHF 1'000.05", POINT, "1000.05"),
    ("kr. 12,5", COMMA, "12.5"),
    ("(310.45)", POINT, "-310.45"),
    ("($310.45)", POINT, "-310.45"),
    ("$ (310.45)", POINT, "-310.45"),
    ("310.45-", POINT, "-310.45"),
    ("310,45- EUR", COMMA, "-310.45"),
    ("−7", POINT, "-7"),
    ("+7", POINT, "7"),
    ("1.2E+3", POINT, "1200"),
    ("1,2E-3", COMMA, "0.0012"),
    ("-.5", POINT, "-0.5"),
    ("5.", POINT, "5"),
    (" 007 ", POINT, "7"),
    ('="42"', POINT, "42"),
    ("１２．５", POINT, "12.5"),
    ("90071992547409.93", POINT, "90071992547409.93"),
    (str(2**200 + 1), POINT, str(2**200 + 1)),
]


def value(number):
    return Fraction(number.digits, 10**number.places)


@pytest.mark.parametrize(("text", "mark", "expected"), WRITTEN)
def test_forms(text, mark, expected):
    assert value(parse_number(text, mark)) == Fraction(expected)
    column = read_column(pl.Series([text, "1"]), mark, Reading())
    assert Fraction(int(column.values[0]), 10**column.places) == Fraction(expected)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "-",
        ".",
        "e5",
        "1e",
        "--1",
        "-1-",
        "(1",
        "(-1)",
        "1,23.4",
        "1,2345.6",
        "0,123.4",
        "1 23",
        "1,234 567",
        "1.2.3",
        "12%",
        "$$1",
        "1_000",
        "0x10",
        "²",
        "NaN",
        "inf",
        "5 kg",
        "2024-01-02",
        "1e999999999",
        "1e-9999",
        "1 2",
    ],
)
def test_not_numbers(text):
    assert parse_number(text, POINT) is None


def test_integers_past_pythons_limit_on_text():
    assert parse_number("1" + "0" * 5000).digits == 10**5000
    assert parse_number("1" * 10_001) is None


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.30000000000000004", "0.3"),
        ("-1234.5599999999999", "-1234.56"),
        ("3.000000000000000444e-01", "0.3"),
        ("0.30000000000000001", "0.30000000000000001"),
        ("1.0000000000000001", "1.0000000000000001"),
        ("0.3333333333333333", "0.3333333333333333"),
        ("10000000000000.01", "10000000000000.01"),
    ],
)
def test_only_a_floats_noise_is_taken_off(text, expected):
    assert value(without_noise(parse_number(text))) == Fraction(expected)


@pytest.mark.parametrize("mark", [POINT, COMMA])
def test_fuzz_long_columns_read_as_single_cells_do(mark):
    rng = random.Random(5)
    tokens = [
        *"0011259",
        "000",
        "234",
        "0" * 15,
        *".,.,' -+()$eE−\xa0x\t５",
        "kr.",
        "EUR",
        *("CR", "%", ":30", " kg", ",-"),
        '="',
        '"',
    ]
    texts = ["".join(rng.choices(tokens, k=rng.randint(0, 6))) for _ in range(20_000)]
    texts = [text for text in texts if (n := parse_number(text, mark)) is None or n.places < 40]
    one_by_one, together = parse_each(texts, mark), parse_series(pl.Series(texts), mark)

    def amounts(parsed):
        forms = [parsed.forms[k] for k in parsed.which]
        cells = zip(forms, parsed.digits.tolist(), parsed.places.tolist(), strict=True)
        return [form and (form, Fraction(digits, 10**places)) for form, digits, places in cells]

    assert 1000 < amounts(together).count(None) < len(texts) - 1000
    assert amounts(together) == amounts(one_by_one)

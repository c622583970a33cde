import random

import pytest

from densess.errors import DensessError
from densess.io.tables.detection.dialect import sample_rows
from densess.io.tables.formats import delimited, scans
from densess.io.tables.numbers import cells


def test_fuzz_polars_and_the_csv_module_agree(read, monkeypatch):
    def outcome(content, large):
        monkeypatch.setattr(delimited, "_worth_polars", lambda source: large)
        monkeypatch.setattr(cells, "_FEW", 0 if large else 10**6)
        try:
            data = read(content, columns=("a", "b"), skip_bad_rows=True)
        except DensessError as error:
            return str(error)
        return data.rows.tolist(), data.decimals, data.skipped.tolist(), data.warnings

    monkeypatch.setattr(scans, "_BLOCK", 16)
    monkeypatch.setattr(delimited, "sample_rows", lambda *a, **k: sample_rows(*a, **k)[:3])
    rng = random.Random(2)
    odd = ["", " ", "x", "1.239", "1e-3", "1E2", " 4", "4 ", "+4", "1.", ".5", '"7"', '""', "-0.0"]
    odd += ['"1,000.5"', '"x\ny"', '"x,""y"""', '5"', "1,2", ",", "\n", "9" * 19, "#1"]
    for _ in range(300):
        rows = [["t", f"{rng.randint(-99, 99) / 10}", str(rng.randint(0, 9))] for _ in range(8)]
        for _ in range(rng.randint(1, 3)):
            rng.choice(rows[2:])[rng.randrange(3)] = rng.choice(odd)
        ending = rng.choice(["\n", "\r\n"])
        content = ending.join(["t,a,b", *map(",".join, rows)]) + rng.choice(["", ending])
        assert outcome(content, True) == outcome(content, False), content


@pytest.mark.parametrize("cents", [10**18 - 1, -(10**18), 2**63, 2**64 + 1, 2**128 + 1])
def test_a_late_decimal_past_int64_does_not_wrap(read, cents):
    text = str(cents)
    data = read("a\n" + "1.25\n" * 30_000 + f"{text[:-2]}.{text[-2:]}\n")
    assert data.rows[-2:].tolist() == [[125], [cents]]


@pytest.mark.parametrize(
    ("last", "values", "places"),
    [("7.5", [125, 750], 2), ("7.125", [1250, 7125], 3), ("1e-3", [1250, 1], 3)],
)
def test_ids_that_look_like_numbers_do_not_hide_a_finer_decimal(read, last, values, places):
    data = read("id,a\n" + "f3e41.1234,1.25\n" * 10_000 + f"x,{last}\n", columns=("a",))
    assert (data.rows[-2:, 0].tolist(), data.decimals) == (values, (places,))

import datetime
import gzip
import io
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import polars as pl
import pytest

from densess.errors import InputError
from densess.io.tables import limits

ROWS = [[123456, 3], [30, -2]]


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("t.json", '[{"id": "x", "a": 1234.56, "b": 3}, {"b": -2, "a": 3e-1, "id": "y"}]'),
        ("t.json", '[{"a": "1.234,56", "b": 3}, {"a": 0.30000000000000004, "b": "(2)"}]'),
        (
            "t.json",
            '{"count": 2, "data": {"items": [{"a": 1234.56, "b": 3}, {"a": 0.3, "B": -2}]}}',
        ),
        ("t.json", '{"a": [1234.56, 0.3], "b": [3, -2]}'),
        ("t.json", '{"a": {"0": 1234.56, "1": 0.3}, "b": {"0": 3, "1": -2}}'),
        ("t.json", '{"columns": ["a", "b"], "index": [0, 1], "data": [[1234.56, 3], [0.3, -2]]}'),
        ("t.json", '[{"p": {"a": 1234.56, "b": 3}}, {"p": {"a": 0.3, "b": -2}}]'),
        ("t.json", "[[1234.56, 3], [0.3, -2]]".encode("utf-16")),
        ("t.json.gz", gzip.compress(b'[["a", "b"], [1234.56, 3], [0.3, -2]]', mtime=0)),
        ("t.jsonl", '{"a": 1234.56, "b": 3}\r\n\r\n{"a": 0.3, "b": -2}'),
        ("t.txt", "[1234.56, 3]\n[0.3, -2]\n"),
    ],
)
def test_json(read, name, content):
    data = read(content, name)
    assert (data.rows.tolist(), data.decimals) == (ROWS, (2, 0))


def test_json_numbers_never_pass_through_a_float(read):
    data = read("[9007199254740993, 1.234, 0.1000000000000000000001]", "t.json")
    assert data.rows[:, 0].tolist() == [9007199254740993 * 10**22, 1234 * 10**19, 10**21 + 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[1, null, 2]", "item 2.*empty"),
        ("[1, true, 2]", "item 2.*'true'"),
        ("[[1, 2], [], [3, 4]]", "item 2"),
        ("[[1, 2], [3, 4, 5]]", "item 2: 3 cells"),
        ("[[1, 2], 3]", "item 2: expected a list"),
        ('{"a": 1}\n{"a": 2}\n\n{"b": "x"}', "line 4, column 'a'"),
        ('[{"a": 1, "a": 2}]', "'a' appears twice"),
        ('{"x": [[1]], "y": [[2]]}', "x, y with --sheet"),
        ("[1, 2", "not valid JSON.*line 1"),
        ("[" * 100_000, "nested deeper"),
    ],
    ids=lambda value: value[:20],
)
def test_json_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "t.json")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_workbook(read):
    day = datetime.date(2024, 5, 1)
    rows = [["Ledger"], [], [None, "day", "a", "b"], [None, day, "1,234.56", 3]]
    rows += [[], [None, day, 0.1 + 0.2, -2]]
    data = read(workbook(Notes=[["Nothing here"]], Data=rows), "t.xlsx")
    assert (data.rows.tolist(), data.names) == (ROWS, ("a", "b"))


def test_several_sheets_need_a_choice(read):
    content = workbook(May=[[1]], June=[[2]])
    with pytest.raises(InputError, match="May, June with --sheet"):
        read(content, "t.xlsx")
    assert read(content, "t.xlsx", sheet="june").rows.tolist() == [[2]]
    assert read(content, "t.xlsx", sheet="1").rows.tolist() == [[1]]


@pytest.mark.parametrize(
    ("cell", "message"),
    [("#DIV/0!", "#DIV/0!"), ("=A2+1", "never calculated"), (1e17, "too large"), (True, "TRUE")],
)
def test_a_failed_cell_is_not_an_empty_row(read, cell, message):
    with pytest.raises(InputError, match=f"line 3, column 'a'.*{message}"):
        read(workbook(S=[["a"], [1], [cell], [2], [5]]), "t.xlsx")


def test_one_far_cell_is_refused_before_the_sheet_is_laid_out(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(content := io.BytesIO())
    with pytest.raises(InputError, match="spans more than"):
        read(content.getvalue(), "t.xlsx")


def test_unpacking_is_bounded(read, monkeypatch):
    monkeypatch.setattr(limits, "FREELY_UNPACKED_BYTES", 1 << 20)
    zeros = b"0\n" * (4 << 20)
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", zeros)
    for name, packed in (("t.csv.gz", gzip.compress(zeros)), ("t.xlsx", content.getvalue())):
        with pytest.raises(InputError, match="limit"):
            read(packed, name)


def test_line_length_is_bounded(read):
    with pytest.raises(InputError, match="line is longer"):
        read(b"a\n1\n" + b"x" * (limits.MAX_LINE_BYTES + 1) + b"\n2\n")


@pytest.mark.parametrize(
    "column",
    [
        pl.Series([1234.56, 0.1 + 0.2]),
        pl.Series([1234.56, 0.3], dtype=pl.Float32),
        pl.Series([Decimal("1234.5600"), Decimal("0.3")]),
        pl.Series(["1,234.56", "0.3"]),
    ],
)
def test_parquet(read, tmp_path, column):
    frame = pl.DataFrame({"id": ["x", "y"], "a": column, "b": pl.Series([3, -2], dtype=pl.Int8)})
    frame.write_parquet(tmp_path / "t.parquet")
    assert read(None, "t.parquet").rows.tolist() == ROWS


@pytest.mark.parametrize("cells", [[1, None], [1.0, float("nan")], [1.0, 2.0**53]])
def test_parquet_gaps_and_inexact_floats(read, tmp_path, cells):
    pl.DataFrame({"a": cells}).write_parquet(tmp_path / "t.parquet")
    with pytest.raises(InputError, match="row 2, column 'a'"):
        read(None, "t.parquet")


@pytest.mark.parametrize(
    ("array", "rows"),
    [
        (np.array([[1, -2], [3, 4]], np.int8), [[1, -2], [3, 4]]),
        (np.array([[1, -2], [3, 4]], ">i4", order="F"), [[1, -2], [3, 4]]),
        (np.array([2**64 - 1], np.uint64), [[2**64 - 1]]),
        (np.array([True, False]), [[1], [0]]),
        (np.array([[1234.56, 3], [0.1 + 0.2, -2]]), ROWS),
        (np.array([(1, "x")], [("a", "i2"), ("t", "U3")]), [[1]]),
        (np.zeros((0, 2), int), []),
    ],
)
def test_npy(read, tmp_path, array, rows):
    np.save(tmp_path / "t.npy", array)
    assert read(None, "t.npy").rows.tolist() == rows


def test_npy_is_mapped_not_copied(read, tmp_path):
    np.save(tmp_path / "t.npy", np.arange(12).reshape(6, 2))
    rows = read(None, "t.npy").table.chunks[0].load().rows
    while not isinstance(rows, np.memmap) and rows is not None:
        rows = rows.base
    assert rows is not None


@pytest.mark.parametrize("array", [np.array([1, 2**70]), np.zeros((2, 2, 2)), np.array([1j])])
def test_npy_refusals(read, tmp_path, array):
    np.save(tmp_path / "t.npy", array)
    with pytest.raises(InputError, match=r"t\.npy"):
        read(None, "t.npy")


@pytest.mark.parametrize("name", ["t.npy", "t.parquet", "t.xlsx"])
def test_damaged_binary_files(read, tmp_path, name):
    np.save(tmp_path / "t.npy", np.arange(100))
    pl.DataFrame({"a": range(100)}).write_parquet(tmp_path / "t.parquet")
    (tmp_path / "t.xlsx").write_bytes(workbook(S=[[1]]))
    for content in ((tmp_path / name).read_bytes()[:-50], b"1,2\n"):
        with pytest.raises(InputError, match="cannot read it as"):
            read(content, name)


def test_market_split_is_transposed(read):
    data = read("# two sums\n\n2 3\n 1 2 3  3\n 4 5 6  9\n", "t.dat")
    assert data.rows.tolist() == [[1, 4], [2, 5], [3, 6]]
    assert read("2 3\n1 2\n4 5\n", "t.dat").rows.tolist() == [[2, 3], [1, 2], [4, 5]]

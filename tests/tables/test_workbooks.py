"""Workbooks that show one thing and hold another."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest
import xlsxwriter

from densess.cli.originals import write_selection
from densess.cli.request import prepare
from densess.errors import InputError
from densess.io.tables.formats.styles import style_of
from densess.problem.result import Solution


def book(cells, hidden=(), beside=()):
    """A column `v`. A pair is a value and its format, or a formula and its saved value."""
    with xlsxwriter.Workbook(out := io.BytesIO()) as workbook:
        sheet = workbook.add_worksheet("Q1 & Q2")
        sheet.write_row(1, 1, ["ref", "v", *["other"] * bool(beside)])
        for at, cell in enumerate(cells, 2):
            value, more = cell if isinstance(cell, tuple) else (cell, "General")
            sheet.write(at, 1, f"r{at}")
            if str(value).startswith("="):
                sheet.write_formula(at, 2, value, None, more)
            else:
                sheet.write(at, 2, value, workbook.add_format({"num_format": more}))
        for at, cell in enumerate(beside, 2):
            dated = isinstance(cell, datetime.date)
            sheet.write(at, 3, cell, workbook.add_format({"num_format": "d.m.yy"} if dated else {}))
        for row in hidden:
            sheet.set_row(row + 2, None, None, {"hidden": True})
    return out.getvalue()


@pytest.mark.parametrize(
    ("cells", "values", "decimals", "unit", "said"),
    [
        ([(100, '0" Dr"'), (40, '0" Cr"')], [-100, 40], 0, "plain", "number formats"),
        ([(100, '0" Cr"'), (-40, '0" Cr"')], [100, -40], 0, "plain", ""),
        ([(100, '0" Dr";0" Cr"'), (-40, '0" Dr";0" Cr"')], [100, -40], 0, "plain", ""),
        ([100, (40, r"\-0")], [100, -40], 0, "plain", "number formats"),
        ([(0.075, "0.00%"), (0.5, "0%")], [75, 500], 3, "fraction", "20% is 0.2"),
        ([(7.5, '0.0"%"')], [75], 1, "percent", ""),
        ([(1.239, "#,##0.00")], [1239], 3, "plain", "--round 2"),
        ([(1500, "#,##0,")], [1500], 0, "plain", "shows thousands"),
        ([(1, "[$€-407]0"), (2, '"$"0')], [1, 2], 0, "plain", "mix $, €"),
        ([1234.56 - 1200, 100.1 - 100], [3456, 10], 2, "plain", "noise"),
        ([(1.25, "[h]:mm"), (1 / 48, "[h]:mm")], [108000, 1800], 0, "hours", "h:mm"),
        ([(250 / 86400, "m:ss")], [250], 0, "minutes", "m:ss"),
        ([("=1+1", 2), ("=1+2", 0)], [2, 0], 0, "plain", "never have been calculated"),
        ([1, 2, ("=SUM(C3:C4)", 3), 9], [1, 2, 3, 9], 0, "plain", "--skip-total-rows"),
    ],
)
def test_what_is_shown_is_read_or_pointed_out(read, cells, values, decimals, unit, said):
    data = read(book(cells), "t.xlsx", columns=("v",))
    assert (data.rows.ravel().tolist(), data.decimals, data.units) == (values, (decimals,), (unit,))
    assert said in " ".join(data.notes + data.warnings)


def test_placeholders_of_formulas_are_refused(read):
    with pytest.raises(InputError, match=r"line 3.*never calculated"):
        read(book([("=1+1", 0), ("=1+2", 0)]), "t.xlsx")


def test_hidden_rows(read):
    content = book([1, 2, 4, 9], hidden=[1, 3])
    assert "2 hidden rows read too, from line 4" in read(content, "t.xlsx").warnings[0]
    assert read(content, "t.xlsx", visible_only=True).skipped.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("code", "decimals"),
    [('_($* #,##0.00_);_($* (#,##0.00);_($* "-"??_)', 2), ("[Red]0.0%", 3), ("0.00E+00", None)],
)
def test_shown_decimals(code, decimals):
    assert (style_of(code)[0].decimals, style_of(code)[1]) == (decimals, "")


def test_a_written_sheet_keeps_each_cell_as_it_was(tmp_path):
    others = [datetime.datetime(2026, 9, 1), "n/a", 7, "1.10"]
    (path := tmp_path / "t.xlsx").write_bytes(book([(0.25, "0%")] * 4, beside=others))
    context = prepare({"files": [str(path)], "target": ["v=100%"]}).context
    write_selection(str(tmp_path / "s.xlsx"), [[Solution(np.arange(4), np.ones(4))]], context)
    rows = list(openpyxl.load_workbook(tmp_path / "s.xlsx").active)[1:]
    assert [row[2].value for row in rows] == others
    assert (rows[0][1].value, rows[0][1].number_format) == (0.25, "0%")


def test_hidden_rows_of_an_open_document(read):
    def row(value, attributes=""):
        cell = f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        return f"<table:table-row{attributes}>{cell}</table:table-row>"

    rows = row(1, ' table:number-rows-repeated="2"') + row(4, ' table:visibility="filter"') + row(9)
    sheet = f'<table:table table:name="S">{rows}</table:table>'
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{sheet}</office:spreadsheet>")
    assert read(out.getvalue(), "t.ods", visible_only=True).rows.ravel().tolist() == [1, 1, 9]

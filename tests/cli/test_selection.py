import csv
import datetime
import os
from decimal import Decimal
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from densess.cli.originals import write_selection
from densess.cli.request import prepare
from densess.errors import InputError
from densess.io.tables.writing.atomic import replacing

SOLVE = "solve invoices.csv --target 24.15,14 --selection"


def lines(path, **dialect):
    return list(csv.reader(Path(path).read_text().splitlines(), **dialect))


def test_csv_keeps_the_text_and_defuses_formulas(densess):
    densess(f"{SOLVE} s.csv")
    assert lines("s.csv") == [
        ["invoice", "customer", "amount", "tax"],
        ["A-2", "'=1+1", "20.25", "2"],
        ["A-3", "Ann", "-3.10", "4"],
        ["A-4", "'@Bo", "7.00", "8"],
    ]
    assert densess(f"{SOLVE} -").stdout == Path("s.csv").read_text()


def test_csv_keeps_semicolons_and_defuses_headers(densess):
    Path("t.csv").write_text('=a;v\n-2+3;-1.234,50\n"x\ny";-5,00 €\n')
    densess("solve t.csv --target -1239,50 --selection s.csv")
    assert Path("s.csv").read_text() == "'=a;v\n'-2+3;-1.234,50\n\"x\ny\";-5,00 €\n"


def test_xlsx_has_text_and_numbers(densess):
    densess(f"{SOLVE} s.xlsx")
    rows = list(openpyxl.load_workbook("s.xlsx").active)
    assert [cell.value for cell in rows[2]] == ["A-3", "Ann", -3.1, 4]
    assert (rows[1][1].value, rows[1][1].data_type) == ("=1+1", "s")


def test_xlsx_keeps_dates_codes_and_long_numbers(densess):
    book, day = openpyxl.Workbook(), datetime.datetime(2024, 5, 1)
    for row in (["day", "code", "v"], [day, "007", str(2**60 + 1)]):
        book.active.append(row)
    book.save("t.xlsx")
    densess(f"solve t.xlsx --target v={2**60 + 1} --selection s.xlsx")
    assert list(openpyxl.load_workbook("s.xlsx").active.values)[1] == (day, "007", str(2**60 + 1))


def test_parquet_has_exact_types(densess):
    densess(f"{SOLVE} s.parquet")
    frame = pl.read_parquet("s.parquet")
    assert (frame["amount"].sum(), frame["tax"].sum()) == (Decimal("24.15"), 14)
    densess("solve s.parquet --target -3.1,4 --selection t.tsv")
    assert lines("t.tsv", delimiter="\t")[1] == ["A-3", "Ann", "-3.10", "4"]


def test_added_columns(densess):
    Path("a.csv").write_text("v,copies\n2,3\n")
    Path("b.csv").write_text("Copies,v\n1,5\n")
    Path("targets.csv").write_text("9\n1\n2\n")
    densess("solve a.csv b.csv --count-column copies --targets targets.csv --selection s.csv")
    assert Path("s.csv").read_text() == "v,copies,copies_2,target\n2,3,2,1\n5,1,1,1\n2,3,1,3\n"


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_the_empty_selection(densess, suffix):
    densess(f"solve invoices.csv --target 0,0 --selection s.{suffix}")
    assert "read 0 rows" in densess(f"solve s.{suffix} --target tax=0").stderr


def test_a_link_to_the_input_is_not_written_through(densess):
    before = Path("invoices.csv").read_text()
    os.symlink("invoices.csv", "soft.csv")
    os.link("invoices.csv", "hard.csv")
    for name in ("soft.csv", "hard.csv"):
        densess(f"{SOLVE} {name}", 2)
    assert Path("invoices.csv").read_text() == before


def test_rows_are_not_taken_from_a_changed_file(densess):
    context = prepare({"files": ["invoices.csv"], "target": ["1,1"]}).context
    Path("invoices.csv").write_text(Path("invoices.csv").read_text().replace("7.00", "77.00"))
    with pytest.raises(InputError, match="have changed"):
        write_selection("s.csv", [[]], context)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "r.json").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("r.json", "old")]


def test_codes_stay_text_and_signs_do_not_become_numbers(densess):
    Path("t.csv").write_text("id,part,phone,in,out\n1.10,1.1,+15555550100,5,\n2.20,1.10,,,1.5\n")
    solve = "solve t.csv --net in,out --target net=3.5 --id-column id --selection"
    densess(f"{solve} s.parquet")
    assert pl.read_parquet("s.parquet").rows() == [
        ("1.10", "1.1", "+15555550100", 5, None, 5),
        ("2.20", "1.10", "", None, Decimal("1.5"), Decimal("-1.5")),
    ]
    densess(f"{solve} s.csv")
    assert lines("s.csv")[1] == ["1.10", "1.1", "'+15555550100", "5", "", "5.0"]


def test_copies_of_every_row_add_a_column(densess):
    Path("t.csv").write_text("v\n7\n")
    densess("solve t.csv --copies any --target 21 --selection s.csv")
    assert lines("s.csv") == [["v", "copies"], ["7", "3"]]

"""`densess match` as an accountant runs it, and `densess verify` of what it saves."""

import json
import os
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from densess.goals.match import flow
from densess.runtime.local import LocalRun
from tests.match.test_python import ITEMS, PAYMENTS
from tests.match.test_python import TERMS as KEYWORDS
from tests.test_docs import BLOCK, ROOT, commands

FIXTURES = Path(__file__).parent / "fixtures"
COLUMNS = "--amount Total:Amount --by Customer:Name --within Date:Booked=-45d..3d"
TERMS = f"{COLUMNS} --tolerance 0.05 --merge 2 --id-column Invoice"
BOTH = "items.csv bank.csv"


@pytest.fixture(autouse=True)
def files(densess):
    shutil.copytree(FIXTURES, ".", dirs_exist_ok=True)


@pytest.fixture
def match(densess):
    """Matches files of this content, has `verify` accept the result, and gives that as JSON."""

    def match(options, *contents):
        names = [f"{k}.csv" for k in range(len(contents))]
        for name, content in zip(names, contents, strict=True):
            Path(name).write_text(content.replace(" | ", "\n") + "\n")
        given = " ".join(names) or BOTH
        run = densess(f"match {given} {options} --json --output r.json")
        densess(f"verify {given} r.json")
        return json.loads(run.stdout) | {"stderr": run.stderr}

    return match


def booked(document):
    return [(entry["status"], entry["rows"]) for entry in document["matches"]]


def sheets(path):
    found = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}
    return {
        name: [dict(zip(head, row, strict=True)) for row in rows]
        for name, (head, *rows) in found.items()
    }


def test_the_terminal_shows_each_payment_and_what_to_check(densess):
    run = densess(f"match {BOTH} {TERMS}")
    lines = [" ".join(line.split()) for line in run.stdout.splitlines()]
    assert lines[0].startswith("payment 0 matched items A-101, A-102, CN-7; chance 0.0")
    assert lines[1].startswith("payment 1 ambiguous items B-1, B-3 or items B-2, B-3")
    assert lines[2].startswith("payment 2 matched with payment 3; item C-1")
    assert "item D-1; difference -0.02" in lines[4]
    assert lines[4].endswith("payment 5 could have these items instead")
    assert lines[-1] == "7 payments, 4 matched, 1 ambiguous, 2 unmatched; 2 items open"
    assert "no item has the account of 1 payment, such as 'Eve'" in run.stderr


def test_the_recipe_prints_what_the_manual_shows_and_its_workbook_ties():
    page = (ROOT / "docs/jobs/matching.md").read_text(encoding="utf-8")
    script = "\n".join(line for _, block in BLOCK.findall(page) for line in commands(block))
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = subprocess.check_output(["bash", "-ec", script], env=env, text=True)
    assert f"\n{printed.partition('question')[0]}$ densess verify" in page
    summary = {line["summary"]: line for line in sheets("signoff.xlsx")["Summary"]}
    totals = summary["Total of the sheets"]
    assert (totals["paid"], totals["invoiced"]) == (3143.93, 3405.95)


def test_format_1_still_verifies_and_is_what_is_written(densess, match):
    assert "question: --amount Total:Amount" in densess(f"verify {BOTH} match-1.json").stdout
    stored, written = json.loads(Path("match-1.json").read_text()), match(TERMS)
    for entry in (*stored["matches"], *written["matches"]):
        entry.pop("chance", None)
    assert stored.items() <= written.items()


def forge(document, path, value):
    *steps, last = path
    for step in steps:
        document = document[step]
    document[last] = value


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({("matches", 5, "rows"): [8]}, "item 8 is used twice"),
        ({("open",): [4]}, "neither used nor open"),
        ({("matches", 0, "rows"): [0, 1], ("open",): [2, 4, 7]}, "does not add up"),
        ({("matches", 4, "difference"): "0.00"}, "wrong difference"),
        ({("matches", 4, "rows"): [7], ("open",): [4, 8]}, "mixes accounts"),
        ({("question", "within"): "Date:Booked=5d"}, "outside the dates"),
        ({("question", "size"): "1..2"}, "wrong size"),
        ({("question", "merge"): "1"}, "merged with too many"),
        ({("matches", 1, "alternatives"): [[4, 7]]}, "an alternative of payment 1"),
        ({("matches", 1, "alternatives"): [], ("matches", 1, "status"): "matched"}, "is ambiguous"),
        (
            {
                ("matches", 4): {"payment": 4, "status": "unmatched", "rows": []},
                ("open",): [4, 7, 8],
            },
            "open items explain payment 4",
        ),
        ({("matches", 0, "ids"): ["A-101"]}, "the ids are not"),
        ({("counts",): {"matched": 7}}, "the counts are not"),
        ({("matches", 0, "rows"): "all"}, "not a list"),
        ({("question", "by"): {"a": 1}}, "--by: expected"),
        ({("data",): []}, "is of 0 files"),
    ],
)
def test_verify_rejects_a_changed_result(densess, changes, reason):
    document = json.loads(Path("match-1.json").read_text())
    del document["counts"]
    for entry in document["matches"]:
        del entry["ids"]
    for path, value in changes.items():
        forge(document, path, value)
    Path("r.json").write_text(json.dumps(document))
    assert reason in densess(f"verify {BOTH} r.json", 4).stdout


def test_verify_tells_other_data_from_a_newer_format(densess):
    Path("new.json").write_text(Path("match-1.json").read_text().replace('t": 1', 't": 2', 1))
    assert "upgrade" in densess(f"verify {BOTH} new.json", 2).stderr
    Path("items.csv").write_text(Path("items.csv").read_text().replace("4 Apr", "5 Apr"))
    assert "not the data that were matched" in densess(f"verify {BOTH} match-1.json", 4).stdout


def test_the_workbook_ties_to_both_files(densess):
    with open("items.csv", "a") as file:
        file.write("E-1,Eve,,12.00,\nE-2,Eve,1 Mar 2026,tbd,\n")
    densess(f"match {BOTH} {TERMS} --skip-bad-rows --selection s.xlsx")
    book = sheets("s.xlsx")
    summary = {line["summary"]: list(line.values())[1:] for line in book.pop("Summary")}
    assert summary["Total of the files"][:4] == [7, 3567.91, 9, 4005.95]
    assert summary["Total of the sheets"][:5] == [7, 3567.91, 9, 4005.95, -0.02]
    assert summary["Matched"] == [4, 2830.43, 5, 2830.45, -0.02, "1 to check"]
    lines = [line for sheet in book.values() for line in sheet]
    for side, amount, cell in (("item", "invoiced", "Total"), ("payment", "paid", "Amount")):
        counted = [line for line in lines if line.get(amount) is not None]
        assert sorted(line[side] for line in counted) == list(range(9 if side == "item" else 7))
        assert all(line[amount] == line[f"{side}: {cell}"] for line in counted)
    others = [line["item: Invoice"] for line in book["Ambiguous"] if line["instead"]]
    assert others == ["B-2", "B-3"]
    assert [line["item: Total"] for line in book["Left out"]] == ["12.00", "tbd"]
    cells = [cell for row in openpyxl.load_workbook("s.xlsx")["Matched"] for cell in row]
    assert [cell.data_type for cell in cells if cell.value == "=cmd"] == ["s"]


@pytest.mark.parametrize("name", ["s.csv", "s.parquet"])
def test_other_formats_get_the_sheets_as_one_table(densess, name):
    densess(f"match {BOTH} {TERMS} --selection {name}")
    lines = pl.read_parquet(name) if "parquet" in name else pl.read_csv(name, infer_schema=False)
    assert sum(map(Decimal, lines["paid"].drop_nulls())) == Decimal("3567.91")
    assert lines.filter(sheet="Open items")["item: Invoice"].to_list() == ["B-2", "C-2"]


def test_one_ledger_is_netted_within_its_dates(match):
    ledger = "d,a | 1/Mar/26,7.10 | 2/Mar/26,-3 | 4/Mar/26,-4.10 | 1/Mar/26,9 | 9/Mar/26,-9"
    found = match("--amount a --within d=3d --selection s.xlsx", ledger)
    assert (booked(found), found["open"]) == ([("matched", [0, 1, 2])], [3, 4])
    assert [line["a"] for line in sheets("s.xlsx")["Open items"]] == [9, -9]


def test_opposite_signs_are_detected_and_said(match):
    files = "a | 100.17 | 250.31 | 70.03", "a | -350.48 | -70.03"
    found = match("--amount a", *files)
    assert booked(found) == [("matched", [0, 1]), ("matched", [2])]
    assert "reversed" in found["stderr"]
    assert booked(match("--amount a --signs same", *files)) == [("unmatched", [])] * 2


def test_a_statement_that_is_mostly_outgoings_keeps_its_signs(match):
    found = match("--amount a", "a | 100.17 | 250.31", "a | -5.01 | -99.99 | -12.34 | 250.31")
    assert (found["question"]["signs"], booked(found)[3]) == ("same", ("matched", [1]))


def test_each_file_keeps_its_own_sign_convention(match):
    items = "Betrag;S/H | 100,17;S | 20,05;H | 70,03;S"
    bank = "Debit,Credit | ,80.12 | 9.99, | ,70.03"
    found = match("--amount Betrag:net --sign-column S/H:H --net Credit,Debit", items, bank)
    assert booked(found) == [("matched", [0, 1]), ("unmatched", []), ("matched", [2])]


def test_debits_and_credits_of_one_ledger_are_netted(match):
    ledger = "Debit,Credit | 80.12, | ,80.00 | 5.00, | ,0.12"
    found = match("--net Debit,Credit --amount net --selection s.xlsx", ledger)
    assert booked(found) == [("matched", [0, 1, 3])]
    lines = [(x["invoiced"], x["Debit"], x["Credit"]) for x in sheets("s.xlsx")["Matched"]]
    assert lines == [(80.12, 80.12, None), (-80, None, 80), (-0.12, None, 0.12)]


def test_several_columns_make_an_account_and_a_blank_is_one_of_its_own(match):
    items = "who,unit,a | Ann,EUR,5 | Ann,USD,5 | ,EUR,5"
    found = match("--amount a --by who,unit", items, "unit,who,a | USD,Ann,5 | EUR,,5 | USD,,5")
    assert booked(found) == [("matched", [1]), ("matched", [2]), ("unmatched", [])]
    assert "'who' is blank in 2 rows" in found["stderr"]


def test_an_account_that_is_spelled_otherwise_is_pointed_out(match):
    found = match("--amount a --by who", "who,a | 007,5 | x,6", "who,a | 7,5")
    assert booked(found) == [("unmatched", [])]
    assert "such as '7' (the items have '007')" in found["stderr"]


def test_each_file_has_its_own_date_order_and_sheet(densess):
    book = openpyxl.Workbook()
    for name, day in (("in", "03/04/2026"), ("out", "04/03/2026")):
        sheet = book.create_sheet(name)
        sheet.append(["date", "a"])
        sheet.append([day, 5])
    book.save("b.xlsx")
    line = "match b.xlsx b.xlsx --items-sheet in --payments-sheet out --amount a --within date=0d"
    assert "(--date-order dmy) or 2026-03-04 (--date-order mdy)" in densess(line, 2).stderr
    assert "1 matched" in densess(f"{line} --date-order dmy:mdy").stdout
    assert "no item is within the dates" in densess(f"{line} --date-order dmy").stderr


def test_files_without_rows_give_an_empty_workbook(match):
    assert booked(match("--amount a --by b --selection s.xlsx", "a,b", "a,b | 5,x")) == [
        ("unmatched", [])
    ]
    assert match("--amount a --selection s.xlsx", "a,b | 5,x", "a,b")["open"] == [0]
    assert not sheets("s.xlsx")["Matched"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (BOTH, "--amount: name the column"),
        (f"{BOTH} bank.csv --amount 1", "or one LEDGER"),
        ("bank.csv bank.csv --amount Amount", "the same file"),
        (f"{BOTH} --amount Total", "bank.csv: no column 'Total'"),
        (f"{BOTH} --amount Total:", "name a column in each file"),
        (f"{BOTH} {COLUMNS} --within Date:Booked=3d..-45d", "the window is empty"),
        (f"{BOTH} {COLUMNS} --within Date:Booked=2h", "not whole days"),
        (f"{BOTH} {COLUMNS} --within Memo:Booked=3d", "line 2, column 'Memo': '=cmd' is not a"),
        (f"{BOTH} {COLUMNS} --size 3..2", "--size: expected a whole number from 3 on"),
        (f"{BOTH} {COLUMNS} --tolerance -1", "must not be negative"),
        (f"{BOTH} {COLUMNS} --selection bank.csv", "this is an input"),
        ("bank.csv --amount Amount --merge 2", "--merge needs payments"),
        ("bank.csv --amount Amount --payments-sheet 2", "--payments-sheet needs a second file"),
        (f"{BOTH} --amount Total:net --net In,Out", "no column 'In'"),
        ("undated.csv --amount a --within d=3d", "line 3, column 'd': the date is missing"),
        ("long.csv --amount a", "more than 18 digits"),
    ],
)
def test_bad_input_is_named(densess, line, message):
    Path("undated.csv").write_text("d,a\n2026-03-01,5\n,-5\n")
    Path("long.csv").write_text(f"a\n{10**19}\n5\n")
    assert message in densess(f"match {line}", 2).stderr


def test_without_time_everything_is_unknown_and_nothing_is_lost(densess):
    run = densess(f"match {BOTH} {TERMS} --time-limit 0 --output r.json --selection s.xlsx", 3)
    assert "7 payments, 7 unknown; 9 items open" in run.stdout
    assert "raise --time-limit" in run.stderr
    assert len(sheets("s.xlsx")["Open payments"]) == 7
    assert "7 unknown" in densess(f"verify {BOTH} r.json").stdout


@pytest.mark.parametrize("steps", [0, 1])
def test_ctrl_c_keeps_what_is_decided_if_anything_is(densess, monkeypatch, steps):
    def interrupted(run):
        step = run.driver.advance()
        for _ in range(steps):
            run.driver.advance([task.run() for task in step.tasks])
        raise KeyboardInterrupt

    monkeypatch.setattr(LocalRun, "finish", interrupted)
    monkeypatch.setattr(flow, "_BATCH_ROWS", 1)
    Path("l.csv").write_text("c,a\n" + "".join(f"{c},5\n{c},-5\n" for c in range(20)))
    run = densess("match l.csv --amount a --by c --output r.json", 130)
    assert Path("r.json").exists() == bool(steps)
    if steps:
        assert "8 groups, 8 matched; 24 items open" in run.stdout
        assert "24 unknown" in densess("verify l.csv r.json").stdout


def test_targets_that_share_a_row_point_to_match(densess):
    Path("t.csv").write_text("amount\n10.50\n17.50\n")
    assert "`densess match`" in densess("solve invoices.csv --targets t.csv").stderr


def test_a_cluster_gives_the_same_document_and_workbook(densess, rig):
    line = f"match {BOTH} {TERMS} --json"
    here = densess(f"{line} --selection here.xlsx").stdout
    run = densess(f"{line} --redis {rig.url}")
    assert run.stdout == here
    job = run.stderr.partition("job ")[2].split()[0]
    assert densess(f"result {job} --redis {rig.url} --json --selection s.xlsx").stdout == here
    assert sheets("s.xlsx") == sheets("here.xlsx")
    assert "7 payments, 4 matched" in densess(f"status {job} --redis {rig.url}").stdout
    Path("items.csv").unlink()
    run = densess(f"result {job} --redis {rig.url}")
    assert "items 0, 1, 2" in run.stdout
    assert "by position, not by id" in run.stderr


def test_a_job_from_python_gives_decimals_and_a_document_that_verifies(densess, rig):
    pl.DataFrame(ITEMS).write_csv("i.csv")
    pl.DataFrame(PAYMENTS).write_csv("p.csv")
    job = rig.client.submit_match(ITEMS, PAYMENTS, **KEYWORDS)
    found = [(match.rows, match.difference) for match in job.result(60).matches]
    assert found == [([2], Decimal("-0.03")), ([0, 1], 0)]
    densess(f"result {job.id} --redis {rig.url} --output r.json")
    assert "verified" in densess("verify i.csv p.csv r.json").stdout

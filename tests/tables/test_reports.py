"""Amounts with marks and units, pasted lists, printed layouts, totals, and the reading options."""

import re

import pytest

from densess.errors import InputError
from densess.io.tables.converting import read_cells
from densess.io.tables.data import read_data
from densess.io.tables.numbers import Typed
from densess.io.tables.reading import Reading


def column(*cells, name="amount"):
    return f"ref;{name}\n" + "".join(f"r{k};{cell}\n" for k, cell in enumerate(cells))


def flat(data):
    return data.rows.ravel().tolist(), data.decimals


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize(
    ("content", "options", "values", "decimals", "note"),
    [
        (column("120,-", "34,50", "-5,--"), {}, [1200, 345, -50], 1, "decimal comma"),
        (column("Rs. 120/-", "Rs. 1,20,000/-"), {}, [120, 120000], 0, ""),
        (column("12.50", "4.25 CR"), {}, [1250, -425], 2, "CR negative"),
        (column("12,50 H", "4,25 S"), {}, [1250, -425], 2, "H positive and S negative"),
        (column("1.50 DR", "4.25 CR"), {"sign_column": "amount:CR"}, [150, -425], 2, "CR neg"),
        (column("500 g", "20 g"), {}, [500, 20], 0, "amount in g"),
        (column("$ -", "$5", "—"), {}, [0, 5, 0], 0, "a dash read as 0 in 2 cells"),
        (column("", "5"), {"blank_as_zero": True}, [0, 5], 0, "a blank read as 0"),
        (column("7.5%", "0", "-2 %"), {}, [75, 0, -20], 1, "percentages"),
        (column("4:10", "1:02:30"), {}, [250, 3750], 0, "as m:ss"),
        (column("7:30", "0:15", name="hours"), {}, [27000, 900], 0, "as h:mm"),
        (column("7:30", "0:15"), {"duration": "h:mm"}, [27000, 900], 0, "as h:mm"),
        (column(1234.56 - 1200, 5), {}, [3456, 500], 2, "noise taken from 1 cell"),
        (column(0.1 + 0.2 - 0.3, 5), {}, [0, 5], 0, "noise taken from 1 cell"),
        (column("1.00000001", 5), {}, [10**8 + 1, 5 * 10**8], 8, ""),
        (column("1.0050", "-2.675"), {"round": 2}, [101, -268], 2, "rounded to 2 decimals"),
        ("a;side\n5;S\n7;H\n", {"sign_column": "side:s"}, [-5, 7], 0, "negative where"),
        ("t;in;out\nx;5;\ny;;1.5\n", {"net": ("in", "out")}, [50, -15], 1, "net is in less out"),
        ("id,share\n1,5%\n2,7%\n", {"width": 1}, [5, 7], 0, "not added up: id"),
        ("qty,share\n3,5%\n9,7%\n", {"width": 1}, [3, 9], 0, "not added up: share"),
        ("qty,price\n3,AED 5.50\n9,AED 1.25\n", {"width": 1}, [3, 9], 0, "not added up: price"),
        ("Invoice,Sum\n11,AED 5.50\n17,AED 1.25\n", {"width": 1}, [550, 125], 2, ""),
        ("A,4:10\nB,3:50\n", {}, [250, 230], 0, "no header"),
        ("A,1.50 CR\nB,2.25\n", {}, [-150, 225], 2, "no header"),
        ("Счет;Сумма\nА;5\n".encode("cp1251"), {"columns": ("сумма",)}, [5], 0, "cp1251 assumed"),
        ("名前,金額\nあ,5\n".encode("cp932"), {"columns": ("金額",)}, [5], 0, "cp932 assumed"),
        ('r,a,n\nA,1,"Covers 1, 2, 3\nthanks"\nB,2,\n', {}, [1, 2], 0, ""),
        ('r,a,n\nA,1,"Items:\n1,2,3\nend"\nB,2,\n', {}, [1, 2], 0, ""),
        ("Ref,Amount,\n,Net,Gross\nA,1,2\nB,3,4\n", {"columns": ("Gross",)}, [2, 4], 0, "1 and 2"),
        (",Q1,,Q2,\nr,N,G,N,G\nA,1,2,3,4\n", {"columns": ("Q2 N",)}, [3], 0, "1 and 2"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_amounts_and_their_notes(read, content, options, values, decimals, note):
    data = read(content, **options)
    assert flat(data) == (values, (decimals,))
    assert note in "; ".join(data.notes)


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (column("500 g", "20 g", "2 kg"), {}, "line 4.*'2 kg' is in another unit"),
        (column("5", "6", "7%"), {}, "line 4.*another unit"),
        (column("5", "6", "1.2k"), {}, "line 4.*'1.2k' is not a number"),
        (column("1.50 DR", "2.50 CR", "3.00"), {}, "line 4.*neither.*--sign-column"),
        ("r,a\nA,1.200 €\nB,300 €\n", {}, "--decimal comma"),
        ("Invoice,Amount\n11,5.50 XY\n17,1.25 XY\n", {"width": 1}, "Amount.*looks like an id"),
        ("A,100.00 XY\nB,2.25\nC,1.00\n", {}, "line 1.*--no-header"),
        ("<html><table><tr><td>5</td></tr></table>", {}, "an HTML page"),
        ("<table><tr><td>5</td></tr></table>".encode("utf-16"), {}, "an HTML page"),
        ('<?xml version="1.0"?>\n<Workbook></Workbook>', {}, "this is XML"),
        ("Счет;Сумма\nА;5\n".encode("cp1251"), {"columns": ("x",)}, "--encoding"),
        ("1 000,50 300,25\n", {"width": 1}, "one number or two"),
        ("{12, x, 45}\n", {"width": 1}, "'x' is not a number"),
        ("r a b\nI1  1.5 2\nI22222222   3\nI3 4  5\n", {"delimiter": " "}, "line 3"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("text", "values", "decimals"),
    [
        ("$1,200.50 $300.25", [120050, 30025], 2),
        ("$1,200.50,$300.25", [120050, 30025], 2),
        ("12,50 30,25 45,00", [1250, 3025, 4500], 2),
        ("1.200,50 € 300,25 €", [120050, 30025], 2),
        ("1 200,50; 300,25", [120050, 30025], 2),
        ("USD 12 USD 30", [12, 30], 0),
        ("(12.50) 30.25 (1.00)", [-1250, 3025, -100], 2),
        ("12,-30,45", [12, -30, 45], 0),
        ("12, 30,45", [12, 30, 45], 0),
        ("100,200,400", [100, 200, 400], 0),
        ("12 300 450", [12, 300, 450], 0),
        ("12 + 30 + 45", [12, 30, 45], 0),
        ("{12, 30, 45}", [12, 30, 45], 0),
        ("(12, 30, 45)", [12, 30, 45], 0),
        ("[12, 30, 45,]", [12, 30, 45], 0),
        ("[  1 200  30\n  45]", [1, 200, 30, 45], 0),
        ("x = np.array([12, 30,\n 45], dtype=int32)", [12, 30, 45], 0),
        ("c(12, 30, 45)", [12, 30, 45], 0),
        ("[1] 12 30\n[3] 45", [12, 30, 45], 0),
        ("['1,200.50', '3.25']", [120050, 325], 2),
    ],
)
@pytest.mark.parametrize("name", ["t.txt", "t.csv"])
def test_pasted_lists(read, text, name, values, decimals):
    data = read(text + "\n", name, width=1)
    assert flat(data) == (values, (decimals,))
    assert not data.warnings
    assert read(None, name, **vars(data.reading)).digest == data.digest


def test_lists_of_rows_and_of_doubtful_commas(read):
    assert read("[[1 2]\n [3 4]]\n", "t.txt").rows.tolist() == [[1, 2], [3, 4]]
    assert read("[(1, 2), (3, 4)]\n", "t.txt").rows.tolist() == [[1, 2], [3, 4]]
    data = read("1,2\n3,5\n", format="list")
    assert flat(data) == ([1, 2, 3, 5], (0,)) and "--decimal" in data.warnings[0]
    assert flat(read("1,2\n3,5\n", format="list", decimal=",")) == ([12, 35], (1,))


PRINTED = {
    "fenced": "```csv\nInvoice,Debit,Credit\nI1,1100.50,\nI2,,50.25\n```\n",
    "aligned": "Invoice      Debit   Credit\nI 1     1,100.50\nI2                   50.25\n",
    "title": "Date: 3 May     Page 1\n\nInvoice  Debit     Credit\nI1       1100.50\n"
    "I2                 50.25\n",
    "underlined": "Invoice  Debit    Credit\n-------  -------  ------\nI1       1100.50\n"
    "I2                 50.25\n",
    "markdown": "| Invoice | Debit | Credit |\n|:-|-:|-:|\n| I1 | **1100.50** | |\n"
    "| I2 | | 50.25 |\n",
    "psql": " Invoice | Debit | Credit\n---------+-------+----\n I1 | 1100.5 |\n I2 | | 50.25\n"
    "(2 rows)\n",
    "boxed": "┌───┬───┐\n│ Debit │ Credit │\n├───┼───┤\n│ 1100.50 │ - │\n│ - │ 50.25 │\n"
    "└───┴───┘\n",
}


@pytest.mark.parametrize("form", PRINTED)
@pytest.mark.parametrize("columns", [(), ("Debit", "Credit")])
def test_printed_tables_keep_cells_in_their_columns(read, form, columns):
    data = read(PRINTED[form], "t.txt", blank_as_zero=True, columns=columns)
    assert flat(data) == ([11005, 0, 0, 5025], (1, 2))


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize(
    ("rows", "items"),
    [
        ("a,1 b,2 Subtotal,3 c,4 d,8 Subtotal,12 Total,15", [1, 2, 4, 8]),
        ("Gesamt,7 a,1 b,2 c,4", [1, 2, 4]),
        ("Anfangssaldo,100 a,1 b,-2 Endsaldo,99", [1, -2]),
        ("a,1 b,2 ,3 c,4 d,8 ,12", [1, 2, 4, 8]),
        ("a,1 b,2 c,4 合计,7", [1, 2, 4]),
        ("a,1 Total_Energies,5 b,2 c,3 d,20", [1, 5, 2, 3, 20]),
    ],
)
def test_totals_are_pointed_out_and_left_out_on_request(read, rows, items):
    content = "text,amount\n" + rows.replace(" ", "\n").replace("_", " ")
    assert read(content, skip_total_rows=True).rows.ravel().tolist() == items
    kept = read(content)
    assert len(kept.rows) == len(rows.split())
    assert bool(kept.warnings) == (len(kept.rows) > len(items))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("a,D/C\n1,D\n2,C\n", "--sign-column 'D/C:D'"),
        ("a,unit\n1,kg\n2,g\n", "mixes g, kg"),
        ("r,a,n\nA,1,200.50,\nB,3.25,\nC,4.00,x\n", "line 2.*quotes"),
    ],
)
def test_doubts_are_pointed_out(read, content, warning):
    assert re.search(warning, read(content, columns=("a",)).warnings[0])


def test_files_must_agree_on_what_a_mark_means(tmp_path):

    (tmp_path / "a.csv").write_text(column("1.50", "2.50 CR"))
    (tmp_path / "b.csv").write_text(column("1.50 DR", "2.50 CR"))
    with pytest.raises(InputError, match=r"debits are negative, but in .* positive"):
        read_data([str(tmp_path / name) for name in ("a.csv", "b.csv")], Reading())


def test_cells_from_python_read_as_a_file_does():
    values, places, unit, guesses = read_cells(["1.200,50 €", Typed("0.25"), "3,00 CR"], "x")
    assert (values.tolist(), places, unit) == ([120050, 25, -300], 2, "plain")
    assert guesses == ["x: CR negative in x"]
    assert read_cells(["7.5%", "2%"], "x")[2] == "percent"
    with pytest.raises(InputError, match=r"x, row 0: '1,234' could be 1234 or 1\.234; give"):
        read_cells(["1,234"], "x")


@pytest.mark.parametrize(
    "content", ["500 g\n2 kg\n", "5 g\n2 kg\n3 x\n", "5 thousand\n2 million\n"]
)
def test_a_word_after_each_number_is_not_dropped(read, content):
    with pytest.raises(InputError, match=r"line \d"):
        read(content)


def test_a_side_after_a_whole_number_is_its_sign(read):
    assert read("2\n500 CR\n").rows.tolist() == [[2], [-500]]
    assert read("500 A\n2 B\n").rows.tolist() == [[500], [2]]


@pytest.mark.parametrize("unit", [" kg", "%"])
def test_a_decimal_comma_before_a_unit_is_no_delimiter(read, unit):
    body = f"1,2{unit}\n5,6{unit}\n"
    assert read(f"weight\n{body}").rows.tolist() == [[12], [56]]
    assert read(body, delimiter="").rows.tolist() == [[12], [56]]
    assert read(f"a,b\n{body}", columns=("a",)).rows.tolist() == [[1], [5]]
    with pytest.raises(InputError, match="--delimiter none"):
        read(body)

import bz2
import gzip
import lzma
import random

import pytest

from densess.errors import DensessError, InputError

pytestmark = pytest.mark.usefixtures("either_path")

CLEAN = "name,amount,qty\nZoë,1234.56,3\nBo,-310.45,12\nCy,7,0\n"
ROWS = [[123456, 3], [-31045, 12], [700, 0]]

SAVED = {
    "clean": CLEAN,
    "no last line end": CLEAN.rstrip(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian, unmarked": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.replace("1234.56", "€1234.56").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "  "),
    "single spaces": CLEAN.replace(",", " "),
    "sep line": "sep=;\r\n" + CLEAN.replace(",", ";"),
    "sep line, odd delimiter": "sep=^\n" + CLEAN.replace(",", "^"),
    "quoted": '"name","amount","qty"\n"a,""b""\nc","1,234.56","3"\n"",-310.45,12\nCy,7,"0"\n',
    "stray quote": CLEAN.replace("Zoë", '5" pipe').replace("Cy", '6" pipe'),
    "title": "Open items\n" + CLEAN,
    "padded title": "Open items 2024,,\n,,\n" + CLEAN,
    "title with commas": "Acme, Inc.\nPrinted 3 May\n\n" + CLEAN,
    "preamble": "Account,12345\nFrom,2024\n\n" + CLEAN,
    "comments": "# made by hand\n# twice\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\nBo", "\n\n,,\n \nBo") + ",,\n\n",
    "empty trailing columns": CLEAN.replace("\n", ",,\n"),
    "trailing delimiter in the rows": CLEAN.replace("\n", ",\n").replace("qty,", "qty"),
    "trailing delimiter in the header": CLEAN.replace("qty", "qty,"),
    "other case and spaces": CLEAN.replace("amount,qty", " AMOUNT , Qty\xa0"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "accounting": 'name,amount,qty\nA,"$1,234.56",3\nB,($310.45),1.2E+1\nC,$7.00,0\n',
    "continental": "name;amount;qty\nA;1.234,56 €;3\nB;310,45-;12\nC;7;0\n",
    "french": "name;amount;qty\nA, B;1 234,56;3\nC, D;−310,45;12\nE, F;7,00;0\n",
    "swiss": "name;amount;qty\nA;1'234.56;3\nB;-310.45;12\nC;7;0\n",
    "float noise": CLEAN.replace("1234.56", "1234.5599999999999"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("columns", [(), ("amount", "qty")])
@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_table(read, form, columns):
    data = read(SAVED[form], columns=columns)
    assert (data.rows.tolist(), data.decimals) == (ROWS, (2, 0))
    assert data.digest == read(CLEAN).digest


@pytest.mark.parametrize(
    ("content", "options", "rows", "decimals"),
    [
        ("1,2\n3,4\n", {}, [[1, 2], [3, 4]], (0, 0)),
        ("a,1\nb,2\n", {}, [[1], [2]], (0,)),
        ("Totals\n1,-2\n3,4\n", {}, [[1, -2], [3, 4]], (0, 0)),
        ("1 2\n3 4\n", {}, [[1, 2], [3, 4]], (0, 0)),
        ("1 234\n5 678\n", {"width": 2}, [[1, 234], [5, 678]], (0, 0)),
        ("1 234\n5 678\n", {"width": 1}, [[1234], [5678]], (0,)),
        ("5\n-3\n\n8", {}, [[5], [-3], [8]], (0,)),
        ("5 -3 8\n", {"width": 1}, [[5], [-3], [8]], (0,)),
        ("5, -3.5, 8", {"width": 1}, [[50], [-35], [80]], (1,)),
        ("5,-3,8", {"width": 3}, [[5, -3, 8]], (0, 0, 0)),
        ("5 -3\n8\n", {"format": "list"}, [[5], [-3], [8]], (0,)),
        ("1,234.56\n12.00\n", {}, [[123456], [1200]], (2,)),
        ("1.234,56\n12,00\n", {"width": 1}, [[123456], [1200]], (2,)),
        ("Betrag\n1,5\n2,25\n", {}, [[150], [225]], (2,)),
        ("Report\n\namount\n1\n2\n", {}, [[1], [2]], (0,)),
        ("Report\namount\n1\n2\n", {"columns": ("amount",)}, [[1], [2]], (0,)),
        ("1,5\n2,25\n", {"decimal": ","}, [[150], [225]], (2,)),
        ('a\n"1,234"\n', {"decimal": "."}, [[1234]], (0,)),
        ('a\n"1,234"\n', {"decimal": ","}, [[1234]], (3,)),
        ('a,b\n"1,234",x\n0.5,y\n', {}, [[12340], [5]], (1,)),
        ("a,b\n1.234,1\n2.345,2\n", {}, [[1234, 1], [2345, 2]], (3, 0)),
        (",a\n0,5\n1,6\n", {"columns": ("a",)}, [[5], [6]], (0,)),
        ("id,2024\nx,5\n", {"columns": ("2024",)}, [[5]], (0,)),
        ("2023,2024\n1,5\n", {"header_line": 1}, [[1, 5]], (0, 0)),
        ("a,b,c\n1,2,3\n", {"columns": ("3", "1")}, [[3, 1]], (0, 0)),
        ("a,note\n1,x\n2\n", {}, [[1], [2]], (0,)),
        (",a\n0,5\n1,6\n", {"width": 1}, [[5], [6]], (0,)),
        ("a,b\n", {}, [], (0, 0)),
        ("a\n0.30000000000000004\n", {"exact_digits": True}, [[30000000000000004]], (17,)),
        (f"a\n{2**63}\n-0.5\n", {}, [[10 * 2**63], [-5]], (1,)),
        (
            "цена;x\n5;a\n".encode("cp1251"),
            {"encoding": "cp1251", "columns": ("ЦЕНА",)},
            [[5]],
            (0,),
        ),
    ],
)
def test_layouts(read, content, options, rows, decimals):
    data = read(content, **options)
    assert (data.rows.tolist(), data.decimals) == (rows, decimals)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("\n \n", {}, "empty"),
        (
            "a,b\n1,2\n3,x\n",
            {},
            r"t\.csv, line 3, column 'b': 'x' is not a number.*--skip-bad-rows",
        ),
        ("a,b\nx,y\n1,2\n3,4\n", {}, "line 2, column 'a': 'x'"),
        ("a\nn/a\n1\n", {}, "line 2, column 'a': 'n/a'"),
        ("a,b\n1,2\n\n3,\n", {}, "line 4, column 'b': the cell is empty"),
        ('t,b\n"x\ny",2\nz,\n', {}, "line 4, column 'b'"),
        ("a,b\n1,2\n3\n", {}, "line 3, column 'b'"),
        ("a,b\n1,2\n3,4,5\n6,7\n", {}, "line 3: 3 cells, where the table has 2"),
        ("1,2\n3\n4,5\n", {}, "line 2"),
        ("a,b\n1,2,3\n4,5,6\n", {}, "line 2: 3 cells"),
        ("1,x\n3,4\n5,6\n", {}, "line 1: 'x' is not a number.*--no-header"),
        ("12x\n3\n4\n", {}, "line 1: '12x'"),
        ('a,b\n"1,234",1\n', {}, "line 2, column 'a': '1,234' could be 1234 or 1.234.*--decimal"),
        ("a\n1,234\n5\n", {}, "--decimal"),
        ("1,234\n", {"width": 1}, "--decimal"),
        ("1,234\n2,345\n", {"width": 1}, "--decimal"),
        ("a;b\n1.234;1\n", {}, "--decimal"),
        ("a\tb\n1.234\t1,5\n", {}, "--decimal"),
        ("a;b\n1.5;1\n2.5;1\n3,5;1\n", {}, "line 4.*does not fit the decimal point"),
        ("Betrag\n1,5\n2,25\n", {"width": 2}, "one number or several"),
        ("a,b\n1,x\n", {"width": 2}, "line 2, column 'b': 'x' is not a number"),
        ("9" * 20_000, {}, "line 1.*over the limit"),
        ("3,05\n4,50\n", {}, "one number or several"),
        ('t,b\n"x,1\ny,2\n', {}, "line 2: a quote is never closed"),
        ('t,b\n"x,1\ny,2\n"z,3\n', {}, "line 2: a quote"),
        ("a,b\n1,2\n", {"columns": ("c",)}, "no column 'c'; the columns are a, b"),
        ("a,a\n1,2\n", {"columns": ("a",)}, "both named"),
        ("a,b\nx,y\n", {}, "no column of numbers"),
        ("a,n\n1,-2\n", {"count_column": "n"}, "line 2, column 'n': '-2' is not a count"),
        ("a,n\n1,1.5\n", {"count_column": "n"}, "'1.5' is not a count"),
        ("a\n1\n" + "9" * 20_000, {}, "line 3.*over the limit"),
        ("a\n1\n1e999999999\n", {}, "over the limit"),
        ("1," * 20_000 + "1\n", {}, "columns is over the limit"),
        ("1," * 12_000 + "1\n", {}, "columns to add up is over the limit"),
        (bytes(range(256)), {}, "not text"),
        (gzip.compress(b"1\n2\n", mtime=0)[:-6], {}, "cannot unpack"),
        ("1\n", {"encoding": "klingon"}, "--encoding"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("last", "row"),
    [("0.125,1", [125, 1]), ("1e-3,1", [1, 1]), ('"1,000.001",1', [1000001, 1])],
)
def test_a_finer_cell_far_down_is_not_rounded(read, last, row):
    data = read("a,b\n" + "1.5,2\n" * 500 + last + "\n")
    assert data.rows[[0, -1]].tolist() == [[1500, 2], row]


def test_a_fault_far_down_has_its_line(read):
    with pytest.raises(InputError, match="line 504, column 'b': 'x'"):
        read("Title\na,b\n" + "1,2\n" * 500 + "\n1,x\n")


def test_skipped_rows_are_counted(read):
    data = read("a,b\n1,2\nx,3\n4,\n5,6,7\n8,9\n", skip_bad_rows=True)
    assert data.rows.tolist() == [[1, 2], [8, 9]]
    assert data.skipped.tolist() == [1, 2, 3]
    assert "3 bad rows skipped" in data.notes


def test_a_total_is_pointed_out_and_dropped_only_on_request(read):
    content = "name,a\nx,1.5\ny,2\nTotal,3.5\n"
    data = read(content)
    assert len(data.rows) == 3
    assert "line 4: the last row is the total" in data.warnings[0]
    assert read(content, skip_total_row=True).rows.tolist() == [[15], [20]]
    assert len(read(content.replace("3.5", "3.6"), skip_total_row=True).rows) == 3


def test_empty_rows_are_counted(read):
    assert "2 empty rows skipped" in read("a\n\n1\n\n2\n\n").notes


def test_mixed_currencies_are_pointed_out(read):
    assert "mixes $, €" in read("a\n$1\n€5\n").warnings[0]
    assert not read("a\n$1\n$5\n").warnings


def test_categories_keep_their_text(read):
    data = read("code,a,n\n007,5,2\n7,6,3\n", quotas=(("code", "007"),), count_column="n")
    assert (data.rows.tolist(), data.counts.tolist()) == ([[5, 1], [6, 0]], [2, 3])


def test_fuzz_raises_only_densess_errors(read):
    rng = random.Random(11)
    tokens = [
        *'12,,;;\t|\n\n\n\r" .-e(#\0',
        "a",
        "é",
        "sep=;\n",
        "1,234",
        "0.5",
        "[",
        "{",
        "\ufeff",
    ]
    options = [{}, {"width": 1}, {"width": 2}, {"columns": ("a",)}, {"skip_bad_rows": True}]
    options += [{"header_line": 2}, {"header_line": 0}, {"decimal": ","}, {"count_column": "1"}]
    accepted = 0
    for _ in range(800):
        text = list(rng.choice([CLEAN, "1,2\n3,4\n", ""]))
        for _ in range(rng.randint(1, 8)):
            at = rng.randint(0, len(text))
            text[at : at + rng.randint(0, 2)] = [rng.choice(tokens)]
        content = "".join(text).encode(rng.choice(["utf-8"] * 4 + ["utf-16", "cp1252"]), "replace")
        try:
            read(content, rng.choice(["t.csv", "t.txt"]), **rng.choice(options))
            accepted += 1
        except DensessError:
            pass
    assert 50 < accepted < 750

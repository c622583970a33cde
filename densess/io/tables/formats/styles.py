"""What an xlsx sheet shows beyond its values: number formats, hidden rows and formulas.

Calamine gives none of these, so they are taken from the workbook's XML.
"""

import html
import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from functools import lru_cache

from densess.io.tables.grid import Style
from densess.io.tables.numbers.words import SIDES

_BUILT_IN = {
    **{1: "0", 2: "0.00", 3: "#,##0", 4: "#,##0.00", 9: "0%", 10: "0.00%"},
    **dict.fromkeys((5, 6, 37, 38, 41, 42), "#,##0;(#,##0)"),
    **dict.fromkeys((7, 8, 39, 40, 43, 44), "#,##0.00;(#,##0.00)"),
    **{20: "h:mm", 21: "h:mm:ss", 45: "mm:ss", 46: "[h]:mm:ss", 47: "mm:ss.0"},
}
_ATTRIBUTE = re.compile(rb"""([\w:-]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_MARKUP = re.compile(rb"<(?:\w+:)?(row|c|f)((?:\s[^<>]*)?)>([^<]*)")
_PLACE = re.compile(rb"""\sr=["']([A-Z]{0,3})([0-9]{1,9})""")
_STYLE = re.compile(rb"""\ss=["']([0-9]{1,9})""")
_HIDDEN = re.compile(rb"""\shidden=["'](?:1|true)|\sht=["']0["']""")
_RANGE = rb"\$?([A-Z]+)\$?[0-9]+:\$?([A-Z]+)\$?[0-9]+"
_SUMMING = re.compile(rb"\+?(?:SUM\(|SUBTOTAL\((?:10)?9,\s*)(?:%s|(\w*\[.*\]))\)" % _RANGE, re.I)
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^]-]*)[^]]*\]|[_*].|\[[^]]*\]')
_SECTION = re.compile(r'(?:"[^"]*"|\\.|[^;])*')


@dataclass
class Shown:
    """Cells are (line from 1, column from 0). `summing` lists lines that add up their column.

    `stale` says that the formulas were saved by a program that does not calculate them.
    """

    codes: dict[tuple[int, int], str] = field(default_factory=dict)
    hidden: set[int] = field(default_factory=set)
    formulas: set[tuple[int, int]] = field(default_factory=set)
    summing: set[int] = field(default_factory=set)
    stale: bool = False


def _elements(xml: bytes, tag: str) -> list[dict[str, str]]:
    """The attributes of each element with this tag, without their namespaces."""
    return [
        {
            name.decode().rpartition(":")[2]: html.unescape((one or other).decode(errors="replace"))
            for name, one, other in _ATTRIBUTE.findall(text)
        }
        for text in re.findall(rb"""<(?:\w+:)?%s\s((?:"[^"]*"|[^<>"])*)>""" % tag.encode(), xml)
    ]


def column_number(letters: bytes) -> int:
    """From 1."""
    return sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters)))


def shown_in(archive: zipfile.ZipFile, title: str) -> Shown | None:
    """None for other kinds of workbook."""
    names = set(archive.namelist())
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= names:
        return (
            _in_open_document(archive.read("content.xml"), title)
            if "content.xml" in names
            else None
        )
    book, links = archive.read("xl/workbook.xml"), archive.read("xl/_rels/workbook.xml.rels")
    ids = [sheet.get("id") for sheet in _elements(book, "sheet") if sheet.get("name") == title]
    targets = [link["Target"] for link in _elements(links, "Relationship") if link["Id"] in ids]
    if not targets or (path := posixpath.join("/xl", targets[0]).lstrip("/")) not in names:
        return None
    codes = _codes(archive.read("xl/styles.xml")) if "xl/styles.xml" in names else {}
    shown = Shown(
        stale=b"calcPr" not in book or bool(re.search(rb'fullCalcOnLoad="(1|true)', book))
    )
    line, column = 0, -1
    for tag, attributes, text in _MARKUP.findall(archive.read(path)):
        if tag == b"f":
            shown.formulas.add((line, column))
            found = _SUMMING.fullmatch(text)
            if found and (found[3] or {*map(column_number, found.groups()[:2])} == {column + 1}):
                shown.summing.add(line)
            continue
        place = _PLACE.search(attributes)
        if tag == b"row":
            line, column = int(place[2]) if place else line + 1, -1
            shown.hidden |= {line} if _HIDDEN.search(attributes) else set()
        else:
            column = column_number(place[1]) - 1 if place else column + 1
            if (
                codes
                and (style := _STYLE.search(attributes))
                and (code := codes.get(int(style[1])))
            ):
                shown.codes[line, column] = code
    return shown


def _codes(styles: bytes) -> dict[int, str]:
    """The number format of each cell style that has one."""
    own = _elements(styles.partition(b"cellXfs")[0], "numFmt")
    known = _BUILT_IN | {int(entry["numFmtId"]): entry["formatCode"] for entry in own}
    used = _elements(styles.partition(b"cellXfs")[2].partition(b"cellXfs")[0], "xf")
    codes = (known.get(int(entry.get("numFmtId", 0))) for entry in used)
    return {index: code for index, code in enumerate(codes) if code and code.lower() != "general"}


def _in_open_document(content: bytes, title: str) -> Shown:
    """Only the hidden rows."""
    shown, line = Shown(), 1
    for table in content.split(b"<table:table ")[1:]:
        if _elements(b"<t " + table[:2000], "t")[0].get("name") == title:
            for row in _elements(table.replace(b"table-row>", b"table-row >"), "table-row"):
                count = int(row.get("number-rows-repeated", 1))
                if row.get("visibility", "visible") != "visible":
                    shown.hidden |= set(range(line, line + min(count, 10_000)))
                line += count
    return shown


@lru_cache(maxsize=1024)
def style_of(code: str) -> tuple[Style, str]:
    """The style of a format, and the sign that it gives a positive number: "-", a side, or none."""
    sections = [section for section in _SECTION.findall(code) if section]
    first = sections[0] if sections else ""
    bare = _LITERAL.sub("", first)
    words = _LITERAL.sub(lambda found: "".join(filter(None, found.groups())), first)
    words = re.sub(r"[0#?][0#?,.]*(?:[eE][-+]0+)?|General", " ", words).strip()
    if (digits := re.search(r"[0#?][0#?,]*?(?:\.([0#?]*))?(,*)(?![0#?,.])", bare)) is None:
        return Style(code), ""
    fraction = "%" in bare
    decimals = len(digits[1] or "") + 2 * fraction - 3 * len(digits[2])
    side = words.rstrip(".").rpartition(" ")[2]
    minus = words.startswith(("-", "−", "(")) or words.endswith("-")
    # With a section for negative numbers, the stored sign tells the sides apart.
    single = len(sections) == 1 and not re.search(r"\[[<>=]", code)
    sign = side if side.upper() in SIDES and single else "-" * (minus and single)
    label = "" if side.upper() in SIDES or fraction else words.strip("-−+() ")
    exact = not re.search(r"[eE][-+]|/", bare)
    return Style(code, decimals if exact else None, fraction, label), sign

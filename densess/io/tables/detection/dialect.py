"""Finds what separates the cells of a text file, from its first lines."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from densess.errors import InputError
from densess.io.tables.detection.header import Row, used_width
from densess.io.tables.detection.printed import aligned_rows
from densess.io.tables.grid import SAMPLE_ROWS
from densess.io.tables.limits import MAX_LINE_BYTES
from densess.io.tables.numbers import COMMA, POINT, is_amount, is_number, parse_number
from densess.io.tables.numbers.words import MEASURES, MULTIPLES, SIDES
from densess.io.tables.reading import Reading

NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}

_CANDIDATES = "\t;|,"
_COMMENTS = re.compile(r"\A(?:# .*\n){2,}")
_COMMA_AND_UNIT = re.compile(r"[-−+]?[0-9.]+,[0-9]+\s?(?:%|[^\W\d]+\.?)")
_PADDED = re.compile(r"^(?!0[0-9]).*,0[0-9]")
_WHOLE_CELLS = re.compile(r"[-+]?[0-9]+(?:, ?[-+]?[0-9]+)*")


def split_rows(
    name: str, text: str, delimiter: str, first_line: int = 1, whole: bool = True
) -> Iterator[Row]:
    """Rows with their line numbers. Unless `text` is the `whole` file, it may end inside quotes."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    if delimiter == " ":
        text = re.sub(r"(?m)^ +", "", text.replace("\t", " "))
    # The reader is lenient about spaces after a closing quote. One that is never closed would
    # swallow every later line, and the mark at the end shows that.
    ending = "\n\ufffe" if whole else ""
    lines = io.StringIO(text + ending, newline="\n")
    reader = csv.reader(lines, delimiter=delimiter or "\x1f", skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            if whole and cells and cells[-1].endswith("\ufffe"):
                if cells == ["\ufffe"]:
                    return
                raise csv.Error("a quote is never closed")
            if reader.line_num + first_line > line + 1 and whole:
                _check_quotes(cells, delimiter)
            yield line, cells
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}") from None


def _check_quotes(cells: list[str], delimiter: str) -> None:
    """Two stray quotes make one cell of all the rows between them."""
    if len(cells) < 2:
        return
    text = delimiter.join(cell if "\n" in cell else cell.replace(delimiter, "") for cell in cells)
    rows = [line.split(delimiter) for line in text.split("\n")]
    alike = len({len(row) for row in rows}) == 1 and len(rows[0]) >= len(cells)
    if alike and any(all(map(is_number, column)) for column in zip(*rows, strict=True)):
        raise csv.Error("a quote here is not closed on its line, and swallows whole rows")


def sample_rows(name: str, head: str, delimiter: str, first: int = 1, more: int = 0) -> list[Row]:
    rows = split_rows(name, head, delimiter, first, whole=False)
    return list(islice((row for row in rows if used_width(row[1])), SAMPLE_ROWS + more))


def find_delimiter(name: str, head: str, reading: Reading) -> str:
    """The delimiter that gives the most regular table, or "" for one cell a line."""
    head = _COMMENTS.sub("", head) or head
    lines = [line.strip() for line in head.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]]
    lines = [line for line in lines if line and not line.startswith("#")]
    scores = {mark: _score(name, head, mark) for mark in _CANDIDATES if mark in head}
    best = max(scores, key=scores.__getitem__, default="")
    if best and not scores[best][0]:
        best = ""
    if best == ",":
        others = (m for m in scores if m != "," and scores[m][0] and _holds_commas(name, head, m))
        best = next(others, best)
    if best not in ("", ","):
        return best
    if best and scores[best][0] == 1 and '"' in head:
        return best
    if _one_number_a_line(name, lines, reading) or _has_suffixes(lines):
        return ""
    if best and _has_commas_before_units(name, lines, reading):
        return ""
    # In aligned columns, the commas may all lie inside amounts.
    inside = not best or not re.search(r"(?<![0-9]),[^ ]|,\r?$", head, re.M)
    if inside and _is_aligned(head, bool(best)):
        return " "
    if not best and _score(name, head, " ")[1] >= 0.5:
        return " "
    # Lines of one cell still split at commas, so that a longer one is seen to be ragged.
    return "," if best or not any("," in line for line in lines[1:]) else ""


def _has_suffixes(lines: list[str]) -> bool:
    """Whether each line is a number and a word that changes its worth, as in 500 g beside 2 kg.

    As a column of its own, the word would be dropped.
    """
    cells = [line.split() for line in lines]
    body = cells[1:] if cells and len(cells[0]) == 1 and not is_number(lines[0]) else cells
    if not all(len(row) <= 2 and is_number(row[0]) for row in body):
        return False
    words = {"".join(row[1:]).rstrip(".") for row in body}
    given = words - {""}
    # Single letters are more often codes than sides.
    sides = all(len(word) > 1 and word.upper() in SIDES for word in given)
    multiples = all(word.lower() in MULTIPLES for word in given) and not given <= {"M", "B", "m"}
    measures = given <= MEASURES or 2 * len(given & MEASURES) > max(len(given), 2)
    return multiples or (len(words) > 1 and (sides or measures))


def _has_commas_before_units(name: str, lines: list[str], reading: Reading) -> bool:
    """Whether lines such as 1,2 kg or 7,5% are one amount each. Split, they would lose decimals."""
    headed = bool(lines) and "," not in lines[0] and not is_amount(lines[0])
    body = lines[headed:]
    doubtful = [line for line in body if _COMMA_AND_UNIT.fullmatch(line)]
    if not doubtful or not all(map(is_amount, body)):
        return False
    if headed or reading.decimal == COMMA:
        return True
    if (reading.width or 1) > 1 or reading.columns or reading.decimal:
        return False
    raise _one_or_several(name, doubtful[0])


def _one_or_several(name: str, line: str) -> InputError:
    return InputError(
        f"{name}: {line[:40]!r} could be one number or several; pass --delimiter , "
        "for columns, or --delimiter none for one number a line"
    )


def _holds_commas(name: str, head: str, delimiter: str) -> bool:
    """Whether, with this delimiter, every comma of the later rows lies inside an amount."""
    rows = [cells for _, cells in sample_rows(name, head, delimiter)]
    later = rows[len(rows) // 2 :]
    return all(len(row) > 1 and all(is_amount(c) for c in row if "," in c) for row in later)


def _is_aligned(head: str, commas: bool) -> bool:
    rows = aligned_rows("\n".join(head.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS])) or []
    table = [cells for _, cells in rows if len(cells) > 1]
    if commas and any("," in cell and not is_amount(cell) for row in table[-5:] for cell in row):
        return False
    numbered = sum(any(map(is_amount, cells)) for cells in table)
    return bool(table) and 2 * numbered >= len(table) >= sum(bool(row[0]) for _, row in rows) / 2


def _score(name: str, head: str, delimiter: str) -> tuple[float, float]:
    """The share of rows of the usual width, and the share of numbers among their cells."""
    rows = [cells for _, cells in sample_rows(name, head, delimiter)]
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    if not widths or 2 * widths.total() < len(rows[len(rows) // 2 :]):
        return 0.0, 0.0
    width, count = max(widths.items(), key=lambda item: (item[1], item[0]))
    cells = [cell for row in rows[-20:] if len(row) == width for cell in row[:50] if cell.strip()]
    numbers = sum(map(is_amount, cells)) / max(len(cells), 1)
    # Rows that lack their last cells, and titles, count for something.
    return (count + widths.total()) / (2 * len(rows)) * (1 if numbers else 0.5), numbers


def _one_number_a_line(name: str, lines: list[str], reading: Reading) -> bool:
    """Whether the commas and spaces in the lines lie inside numbers."""
    start = next((at for at, line in enumerate(lines) if is_number(line)), len(lines))
    above, body = lines[:start], lines[start:]
    numbers = [line for line in body if is_number(line)]
    if not any("," in line or " " in line for line in numbers) or len(numbers) < 0.9 * len(body):
        return False
    commas, several = any("," in line for line in numbers), (reading.width or 1) > 1
    if (above and "," in above[-1]) or (several and not commas):
        return False
    if not several and (above or reading.decimal == COMMA):
        return True
    if reading.width == 1 and all(parse_number(line, POINT) for line in numbers):
        return True
    if not several and not all(map(_WHOLE_CELLS.fullmatch, numbers)):
        even = len({line.count(",") for line in numbers}) == 1 and commas
        if reading.width == 1 or not even:
            return True
    doubtful = [line for line in numbers if "," in line and (above or _PADDED.search(line))]
    if doubtful and reading.decimal is None:
        raise _one_or_several(name, doubtful[0])
    return False

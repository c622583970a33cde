"""Reads a sheet of a workbook (xlsx, and xls or ods too) with calamine."""

import datetime
import io
import re
import zipfile
from collections import defaultdict
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from densess.errors import InputError
from densess.io.tables.columns import listing
from densess.io.tables.detection.header import Row, grid_from_rows
from densess.io.tables.formats.source import Source
from densess.io.tables.formats.styles import Shown, column_number, shown_in, style_of
from densess.io.tables.grid import Grid, Style, Styled, StyledNumber, float_text, folded
from densess.io.tables.limits import check_cells, unpacked_limit
from densess.io.tables.numbers import Typed, is_amount
from densess.io.tables.numbers.grammar import NOISY_PLACES, UNCALCULATED
from densess.io.tables.reading import Reading
from densess.io.tables.units import Unit, written_amount

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,3})([0-9]{1,9})"[^<>]*(?<!/)>')
_ERROR = re.compile(rb'(<c [^<>]*?)t="e"')
_UNSAVED = re.compile(
    rb'<c (r="\w+")(?![^<>]*t="str")[^<>]*><f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)
_UNSAVED_TEXT = rb'<c \1 t="str"><v>%s</v></c>' % UNCALCULATED.encode()


def read_workbook(source: Source, reading: Reading) -> Grid:
    content, zipped = io.BytesIO(source.content), source.content[:2] == b"PK"
    try:
        content = _screened(source.name, content) if zipped else content
        content.seek(0)
        book = CalamineWorkbook.from_filelike(content)
        title = _choose_sheet(source.name, book, reading.sheet)
        values = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        shown = shown_in(zipfile.ZipFile(io.BytesIO(source.content)), title) if zipped else None
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A panic in the library is not an Exception.
        raise InputError(f"{source.name}: cannot read it as a workbook: {error}") from None
    notes, warnings = [f"sheet {title!r}", *source.notes], list[str]()
    if shown is None:
        if reading.visible_only:
            raise InputError(f"{source.name}: --visible-only needs the workbook saved as .xlsx")
        notes.append("hidden rows and number formats not looked at")
    shown = shown or Shown()
    values = [row if row.count("") < len(row) else [] for row in values]
    columns = zip(*filter(None, values), strict=True)
    margin = next((j for j, cells in enumerate(columns) if set(cells) != {""}), 0)
    texts = [[*map(_text, row)] for row in values]
    notes += _apply_formats(values, texts, shown)
    warnings += _mark_placeholders(source.name, texts, shown)
    rows: list[Row] = [(line, row[margin:]) for line, row in enumerate(texts, 1)]
    grid = grid_from_rows(source.name, rows, reading, notes)
    grid.typed, grid.warnings = True, warnings
    grid.hidden = [row for row, line in enumerate(grid.lines) if line in shown.hidden]
    grid.summing = [row for row, line in enumerate(grid.lines) if line in shown.summing]
    return grid


def _apply_formats(values: list[list[Any]], texts: list[list[str]], shown: Shown) -> list[str]:
    """Give the cells their styles, and the signs that only their formats hold. Returns notes."""
    signed = defaultdict[int, dict[int, str]](dict)
    for (line, j), code in shown.codes.items():
        if line > len(texts) or j >= len(texts[line - 1]):
            continue
        cell, value = texts[line - 1][j], values[line - 1][j]
        if isinstance(cell, Styled):
            cell.style = Style(code)
        elif isinstance(cell, Typed):
            style, sign = style_of(code)
            texts[line - 1][j] = _styled(StyledNumber(cell), value, style)
            if sign and value > 0:
                signed[j][line - 1] = sign
    changed = False
    for j, signs in signed.items():
        numbers = sum(
            isinstance(row[j], Typed) and values[at][j] > 0 for at, row in enumerate(texts) if row
        )
        # The same side on every amount says nothing about their signs.
        if "-" in signs.values() or len({*signs.values()}) > 1 or len(signs) < numbers:
            for at, sign in signs.items():
                old: Any = texts[at][j]
                text = f"-{old}" if sign == "-" else f"{old} {sign}"
                texts[at][j], changed = _styled(StyledNumber(text), old.value, old.style), True
    return ["signs taken from the number formats"] * changed


def _styled(cell: Styled, value: Any, style: Style) -> Styled:
    cell.value, cell.style = value, style
    return cell


def _mark_placeholders(name: str, texts: list[list[str]], shown: Shown) -> list[str]:
    """A program that does not calculate saves 0 for each formula. Returns warnings."""
    columns, warnings = defaultdict[int, list[int]](list), []
    for line, j in sorted(shown.formulas) if shown.stale else ():
        if line not in shown.summing and line <= len(texts) and j < len(texts[line - 1]):
            columns[j].append(line)
    for j, lines in columns.items():
        zeros = [line for line in lines if texts[line - 1][j] == "0"]
        if zeros == lines:
            for line in zeros:
                texts[line - 1][j] = UNCALCULATED
        elif zeros:
            warnings.append(
                f"{name}, line {zeros[0]}: a formula has the saved value 0, and may never have "
                "been calculated; open the workbook in a spreadsheet and save it"
            )
    return warnings[:1]


def _screened(name: str, content: io.BytesIO) -> io.BytesIO:
    """The workbook, if it is within the limits, with its failed formulas turned into text.

    Calamine gives an error such as #DIV/0! as an empty cell, and a row of those would vanish.
    """
    with zipfile.ZipFile(content) as archive:
        members = archive.infolist()
        limit = unpacked_limit(len(content.getbuffer()))
        if sum(member.file_size for member in members) > limit:
            raise InputError(f"{name}: it unpacks to more than the limit of {limit >> 20:,} MiB")
        changed = {}
        for member in members:
            if "worksheets/" in member.filename:
                _check_span(name, sheet := archive.read(member))
                shown = _ERROR.sub(rb'\1t="str"', sheet) if b't="e"' in sheet else sheet
                shown = _UNSAVED.sub(_UNSAVED_TEXT, shown) if b"<f" in sheet else shown
                if shown != sheet:
                    changed[member.filename] = shown
        if not changed:
            return content
        with zipfile.ZipFile(content := io.BytesIO(), "w") as copy:
            for member in members:
                copy.writestr(member.filename, changed.get(member.filename) or archive.read(member))
    return content


def _check_span(name: str, sheet: bytes) -> None:
    """Calamine lays a sheet out in full, so one far cell in a tiny file could fill the memory."""
    cells = _FILLED_CELL.findall(sheet)
    letters = max({letters for letters, _ in cells}, key=lambda x: (len(x), x), default=b"")
    check_cells(name, max((int(row) for _, row in cells), default=0), column_number(letters))


def _choose_sheet(name: str, book: CalamineWorkbook, wanted: str | None) -> str:
    titles = book.sheet_names
    if wanted is not None:
        found = [title for title in titles if folded(title) == folded(wanted)]
        found += [title for at, title in enumerate(titles, 1) if str(at) == wanted]
        if not found:
            raise InputError(f"{name}: no sheet {wanted!r}; the sheets are {listing(titles)}")
        return found[0]
    shown = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if len(shown) > 1:
        shown = [title for title in shown if _has_numbers(book, title)] or shown
    if len(shown) != 1:
        raise InputError(
            f"{name}: choose one of the sheets {listing(shown or titles)} with --sheet"
        )
    return shown[0]


def _has_numbers(book: CalamineWorkbook, title: str) -> bool:
    rows = book.get_sheet_by_name(title).to_python(nrows=100)
    return any(_counts(_text(value)) for row in rows for value in row)


def _counts(text: str) -> bool:
    return is_amount(text) and text.strip() != "-"


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return _styled(Styled(str(value).upper()), value, Style())
    if isinstance(value, int):
        return Typed(value)
    if isinstance(value, float):
        text = float_text(value)
        # A spreadsheet shows, and means, 15 digits.
        long = abs(value) < 2**53 and len(text.partition(".")[2]) >= NOISY_PLACES
        return float_text(float(f"{value:.15g}")) if long else text
    if isinstance(value, datetime.timedelta):
        milliseconds = round(value / datetime.timedelta(milliseconds=1))
        return _styled(Styled(written_amount(milliseconds, 3, Unit.CLOCK)), value, Style())
    if isinstance(value, datetime.date | datetime.time):
        return _styled(Styled(value), value, Style())
    return str(value)

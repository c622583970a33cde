"""Reads a sheet of a workbook (xlsx, and xls or ods too) with calamine."""

import datetime
import io
import re
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from densess.errors import InputError
from densess.io.tables.columns import listing
from densess.io.tables.detection.header import folded, grid_from_rows
from densess.io.tables.formats.source import Source
from densess.io.tables.grid import Grid, Moment, float_text
from densess.io.tables.limits import check_cells, unpacked_limit
from densess.io.tables.numbers import NOISY_PLACES, is_number
from densess.io.tables.reading import Reading

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,3})([0-9]{1,9})"[^<>]*(?<!/)>')
_ERROR = re.compile(rb'(<c [^<>]*?)t="e"')
_UNSAVED = re.compile(
    rb'<c (r="\w+")(?![^<>]*t="str")[^<>]*><f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)
_UNSAVED_TEXT = rb'<c \1 t="str"><v>#FORMULA_WITHOUT_A_SAVED_VALUE!</v></c>'


def read_workbook(source: Source, reading: Reading) -> Grid:
    content = io.BytesIO(source.content)
    try:
        if source.content[:2] == b"PK":
            content = _screened(source.name, content)
        content.seek(0)
        book = CalamineWorkbook.from_filelike(content)
        title = _choose_sheet(source.name, book, reading.sheet)
        values = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A panic in the library is not an Exception.
        raise InputError(f"{source.name}: cannot read it as a workbook: {error}") from None
    values = [row if row.count("") < len(row) else [] for row in values]
    columns = zip(*filter(None, values), strict=True)
    margin = next((j for j, cells in enumerate(columns) if set(cells) != {""}), 0)
    rows = [(line, [*map(_text, row[margin:])]) for line, row in enumerate(values, 1)]
    return grid_from_rows(source.name, rows, reading, [f"sheet {title!r}", *source.notes])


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
    width = sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters)))
    check_cells(name, max((int(row) for _, row in cells), default=0), width)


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
    return any(is_number(_text(value)) for row in rows for value in row)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int):
        return str(value)
    if isinstance(value, float):
        text = float_text(value)
        # A spreadsheet shows, and means, 15 digits.
        long = abs(value) < 2**53 and len(text.partition(".")[2]) >= NOISY_PLACES
        return float_text(float(f"{value:.15g}")) if long else text
    if isinstance(value, datetime.date | datetime.time):
        moment = Moment(value)
        moment.value = value
        return moment
    return str(value)

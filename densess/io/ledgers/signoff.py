"""The sheets that an accountant signs off.

Every row that was matched or left open stands on exactly one line whose `paid` or `invoiced` is
filled, so those columns add up to the files' totals. The lines of alternatives leave them empty.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from densess.io.ledgers.wording import counted, remarks
from densess.io.tables.grid import Grid
from densess.io.tables.reading import Reading
from densess.io.tables.writing.files import fill_sheet, workbook, write_csv
from densess.io.tables.writing.selection import chosen_rows, distinct_names
from densess.problem.matching import Ledger, Matching

SHEETS = ("Matched", "Ambiguous", "Open items", "Open payments", "Left out")
MATCHED, AMBIGUOUS, OPEN_ITEMS, OPEN_PAYMENTS, LEFT_OUT = SHEETS

_WIDEST = 50
"""Characters in a column of a sheet. A longer text should not push the rest off the screen."""


class Original(NamedTuple):
    """A file's name, its cells as written, and how they were read."""

    name: str
    grid: Grid
    reading: Reading


class _Line(NamedTuple):
    sheet: str
    match: int | None
    status: str
    line: str
    payment: int | None = None
    item: int | None = None
    paid: int | None = None
    invoiced: int | None = None
    instead: int | None = None
    difference: int | None = None
    chance: float | None = None
    check: str | None = None


_AMOUNTS = ("paid", "invoiced", "instead", "difference")
_TYPES: dict[str, Any] = dict.fromkeys(_Line._fields, pl.Int64) | {"chance": pl.Float64}
_TYPES |= dict.fromkeys(("sheet", "status", "line", "check"), pl.String)


def write_signoff(
    path: Path,
    ledger: Ledger,
    matching: Matching,
    decimals: int,
    originals: Sequence[Original],
    notes: Sequence[tuple[str, str]],
) -> None:
    """A workbook with `notes` on its summary, or else one table with a column `sheet`."""
    suffix = path.name.lower().rpartition(".")[2]
    lengths = [len(original.grid) for original in originals]
    lines = pl.DataFrame(list(_lines(ledger, matching, lengths)), _TYPES, orient="row")
    exact = pl.Decimal(38, decimals)
    unit = pl.lit(Decimal(1).scaleb(-decimals), exact)
    lines = lines.with_columns((pl.col(_AMOUNTS).cast(pl.Decimal(38, 0)) * unit).cast(exact))
    unused = ["payment", "payments", "paid"] if ledger.payments is None else []
    if suffix != "xlsx":
        lines = _with_cells(lines, originals, suffix == "parquet").drop(unused, strict=False)
        if suffix == "parquet":
            lines.write_parquet(path)
        else:
            write_csv(lines, path, "\t" if suffix == "tsv" else ",", True)
        return
    sheets = {name: lines.filter(sheet=name).drop("sheet") for name in SHEETS}
    if sheets[LEFT_OUT].is_empty():
        del sheets[LEFT_OUT]
    if ledger.payments is None:
        del sheets[OPEN_PAYMENTS]
    summary = _summary(sheets, ledger, decimals, originals, notes).drop(unused, strict=False)
    for name, sheet in sheets.items():
        # What was left out keeps its text, since that is often why.
        sheet = _with_cells(sheet, originals, typed=name != LEFT_OUT)
        sheets[name] = pl.DataFrame([c for c in sheet if c.count() or c.name == "status"])
    _write_workbook(path, {"Summary": summary} | sheets)


def _lines(ledger: Ledger, matching: Matching, lengths: Sequence[int]) -> Iterator[_Line]:
    invoiced, paid = (
        dict(zip(side.positions.tolist(), side.amounts.tolist(), strict=True))
        for side in (ledger.items, ledger.leading)
    )
    for number, match in enumerate((m for m in matching.matches if m.rows), 1):
        head = MATCHED if match.status == "matched" else AMBIGUOUS, number, match.status
        payments = [] if match.payment is None else [match.payment, *match.together]
        lines = [_Line(*head, "payment", payment=p, paid=paid[p]) for p in payments]
        lines += [_Line(*head, "item", item=row, invoiced=invoiced[row]) for row in match.rows]
        check = "; ".join(remarks(match)) or None
        yield lines[0]._replace(difference=match.difference, chance=match.chance, check=check)
        yield from lines[1:]
        for at, rows in enumerate(match.alternatives, 1):
            yield from (
                _Line(*head, f"alternative {at}", item=r, instead=invoiced[r]) for r in rows
            )
    undecided = set(matching.undecided)
    for row in matching.open:
        status = "unknown" if row in undecided else "open"
        yield _Line(OPEN_ITEMS, None, status, "item", item=row, invoiced=invoiced[row])
    for match in matching.matches:
        if (p := match.payment) is not None and not match.rows and not match.together:
            yield _Line(OPEN_PAYMENTS, None, match.status, "payment", payment=p, paid=paid[p])
    for noun, side, length in zip(("item", "payment"), ledger.sides, lengths, strict=False):
        for row in np.setdiff1d(np.arange(length), side.positions).tolist():
            yield _Line(LEFT_OUT, None, "left out", noun, **{noun: row})


def _with_cells(lines: pl.DataFrame, originals: Sequence[Original], typed: bool) -> pl.DataFrame:
    """Each line with the cells of its row in the file."""
    for noun, (_, grid, reading) in reversed([*zip(("item", "payment"), originals, strict=False)]):
        cells = chosen_rows([grid], reading, lines[noun].drop_nulls().to_numpy(), typed)
        named = [f"{noun}: {name}" if originals[1:] else name for name in cells.columns]
        cells.columns = list(distinct_names([*lines.columns, *named]))[lines.width :]
        filled = pl.col(noun).is_not_null()
        at = lines.select(pl.when(filled).then(filled.cum_sum().cast(pl.Int64) - 1)).to_series()
        lines = lines.hstack([column.gather(at) for column in cells])
    return lines


def _summary(
    sheets: dict[str, pl.DataFrame],
    ledger: Ledger,
    decimals: int,
    originals: Sequence[Original],
    notes: Sequence[tuple[str, str]],
) -> pl.DataFrame:
    """The totals of the sheets, beside those of the files as they were read."""

    def figures(sheet: pl.DataFrame) -> list[Any]:
        paid, invoiced = sheet["paid"], sheet["invoiced"]
        return [
            paid.count(),
            paid.sum(),
            invoiced.count(),
            invoiced.sum(),
            sheet["difference"].sum(),
        ]

    def line(title: str, values: Sequence[Any] = (), note: str | None = None) -> dict[str, Any]:
        names = ("payments", "paid", "items", "invoiced", "difference")
        return {"summary": title} | dict(zip(names, values, strict=False)) | {"note": note}

    lines = [
        line(name, figures(sheet), f"{n:,} to check" if (n := sheet["check"].count()) else None)
        for name, sheet in sheets.items()
        if name != LEFT_OUT
    ]
    totals, files = figures(pl.concat(sheets.values())), list[Any]()
    for side in (ledger.payments or ledger.items[:0], ledger.items):
        files += [len(side), Decimal(int(side.amounts.sum())).scaleb(-decimals)]
    lines += [line("Total of the sheets", totals), line("Total of the files", files)]
    lines += [line("Not accounted for", [a - b for a, b in zip(files, totals, strict=False)]), {}]
    for title, side, (name, grid, _) in zip(
        ("Items", "Payments"), ledger.sides, originals, strict=False
    ):
        less = f", less {counted(len(grid) - len(side), 'row')} on the sheet {LEFT_OUT}"
        lines.append(line(title, note=name + less * (len(grid) > len(side))))
    lines += [*(line(title, note=text) for title, text in notes), {}]
    lines += map(line, ("Prepared by", "Reviewed by", "Date"))
    return pl.DataFrame(lines, infer_schema_length=None)


def _write_workbook(path: Path, sheets: dict[str, pl.DataFrame]) -> None:
    with workbook(path) as book:
        for name, frame in sheets.items():
            sheet = book.add_worksheet(name)
            for j, column in enumerate(frame):
                places = getattr(column.dtype, "scale", 0)
                money = places and (column.name in _AMOUNTS or places == 2)
                style = book.add_format({"num_format": "#,##0." + "0" * places}) if money else None
                longest = max(
                    len(str(value)) for value in (column.name, *column[:200], *column[-9:])
                )
                sheet.set_column(j, j, min(longest + 4, _WIDEST), style)
            sheet.set_row(0, None, book.add_format({"bold": True, "bottom": 1}))
            sheet.freeze_panes(1, 0)
            if name != "Summary":
                sheet.autofilter(0, 0, len(frame), frame.width - 1)
            fill_sheet(book, sheet, frame, True)

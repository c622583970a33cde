"""What both commands do before and after their job: read the table, and hand the answer over."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import click

from densess.cli.asking import Asked
from densess.cli.messages import activity, printable, say
from densess.cli.originals import check_outputs, stamps
from densess.cli.reading import names_from, reading_from
from densess.cli.request import announce, files_context, read_with_progress
from densess.errors import InputError
from densess.io.conditions.source import Source, named_like, subtotal
from densess.io.results.questions import source_of
from densess.io.results.text import dumps
from densess.io.tables.columns import find_column, listing, looks_like_id, summed_columns
from densess.io.tables.data import column_names
from densess.io.tables.formats import read_grid
from densess.io.tables.reading import Reading
from densess.io.tables.writing.atomic import check_writable, replacing

_WIDEST_CELL = 40
"""A longer name would push the numbers off the screen."""


@dataclass
class Opened:
    """The source's first `width` columns are to be balanced. `options` name its columns."""

    source: Source
    width: int
    targets: list[dict[Any, Any]]
    options: dict[str, Any]
    context: dict[str, Any]


def open_table(given: Mapping[str, Any]) -> Opened:
    files, strata = given["files"], names_from(given["strata"])
    inputs = [*files, *filter(None, map(given.get, ("targets", "quota_file")))]
    if inputs.count("-") > 1:
        raise InputError("standard input can stand for only one file")
    check_outputs(given, inputs)
    if given["plot"] is not None:
        from densess.structure.plots.canvas import check_suffix

        check_suffix(given["plot"])
        check_writable(given["plot"], inputs)
    own: dict[str, Any] = {
        name: given.get(name) for name in ("together", "apart", "fixed", "weights")
    }
    labels = [*strata, *(own[name] for name in ("together", "apart", "fixed") if own[name])]
    reading = replace(reading_from(given), labels=tuple(dict.fromkeys(labels)))
    weights, before, notes = [own["weights"]] * bool(own["weights"]), stamps(files), list[str]()
    conditions = {**given, "together": None}
    if not (aimed := bool(given.get("target") or given.get("targets"))) and not reading.columns:
        categories = Asked(conditions, replace(reading, width=0)).reading.labels
        reading = _with_amounts(files[0], replace(reading, labels=categories), weights, notes)
    elif given.get("targets") and not reading.columns:
        reading = _with_controls(files[0], given["targets"], reading, notes)
    asked = Asked(conditions, reading, weights)
    data = read_with_progress(files, asked.reading, asked.settle)
    if not len(data.table):
        raise InputError(f"{listing(files)}: there are no rows")
    announce(data)
    for note in notes:
        say(f"note: {note}")
    targets = asked.targets if aimed else [{}]
    options = {**given, **asked.conditions, "strata": strata}
    options = {name: None if value == () else value for name, value in options.items()}
    context = files_context(data, before) | {"goal": "draw", "many": False}
    return Opened(source_of(data), len(reading.columns), targets, options, context)


def _with_amounts(path: str, reading: Reading, weights: list[str], notes: list[str]) -> Reading:
    """Names the columns of numbers that have no other job. There may be none."""
    busy = replace(reading, labels=(*reading.labels, *weights))
    grid = read_grid(path, busy, head=True)
    others = {find_column(grid, name) for name in busy.named}
    try:
        chosen = [j for j in summed_columns(grid, busy) if j not in others]
    except InputError:
        if any(numeric for j, numeric in enumerate(grid.numeric) if j not in others):
            raise
        chosen = []
    if ids := [j for j in chosen if grid.header and looks_like_id(grid, j)]:
        notes.append(f"taken for ids, and not balanced: {listing([grid.names[j] for j in ids])}")
        chosen = [j for j in chosen if j not in ids]
    if not chosen:
        notes.append("there is no column of amounts, so only numbers of rows are balanced")
    unique = len(set(grid.names)) == len(grid.names) and grid.header
    names = tuple(grid.names[j] if unique else str(j + 1) for j in chosen)
    return replace(reading, columns=names, width=len(names))


def _with_controls(path: str, targets: str, reading: Reading, notes: list[str]) -> Reading:
    """Names the columns that a file of zones shares with the table. Its others, such as a zone's
    number, must not be taken for totals of whichever column stands in their place."""
    own, theirs = column_names(path, reading), column_names(targets, Reading())
    shared = [name for name in theirs if named_like(name, own) and name != reading.id_column]
    if not shared or any(subtotal(name, own.__contains__) for name in theirs):
        return reading
    if others := [name for name in theirs if name not in shared]:
        notes.append(f"not used as targets, as the table has no such columns: {listing(others)}")
    return replace(reading, columns=tuple(shared))


def hand_over(
    documents: Callable[[], Iterator[dict[str, Any]]],
    lines: Iterator[str],
    write_rows: Callable[[str], None],
    picture: Callable[[], Any],
    context: Mapping[str, Any],
    options: Mapping[str, Any],
) -> None:
    """Files come first, so that a closed pipe does not cost them. The answer is printed even if a
    file cannot be written."""
    output, selection, plot = map(options.get, ("output", "selection", "plot"))
    inputs, as_json = context.get("paths", []), options.get("as_json") or output == "-"
    check_outputs(options, inputs)
    text = "".join(dumps(one) + "\n" for one in documents()) if as_json or output else ""
    try:
        if output not in (None, "-"):
            with replacing(str(output), inputs) as scratch:
                scratch.write_text(text)
        if selection is not None:
            with activity(f"writing {selection}"):
                write_rows(selection)
        if plot is not None and (figure := picture()) is not None:
            from densess.structure.plots.canvas import save

            save(figure, plot, inputs)
        elif plot is not None:
            say(f"there is no balance to draw, so {plot} was not written")
    finally:
        if selection != "-":
            click.echo(text if as_json else "\n".join(lines) + "\n", nl=False)


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Names to the left and numbers to the right, and then a blank line."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [min(_WIDEST_CELL, max(map(len, cells))) for cells in zip(*rows, strict=True)]
    for name, *cells in rows:
        short = name if len(name) <= widths[0] else name[: widths[0] - 1] + "…"
        yield "  ".join(
            [short.ljust(max(widths[0], 9)), *map(str.rjust, cells, widths[1:])]
        ).rstrip()
    yield ""


def facts(pairs: Sequence[tuple[str, str]]) -> Iterator[str]:
    return (f"{label:<10} {printable(text)}" for label, text in pairs)

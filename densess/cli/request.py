"""From the options of a command to a table and the questions about it."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from densess.api.arguments import seconds_from
from densess.cli.amounts import limit_from, quotas_from, size_from
from densess.cli.asking import Asked
from densess.cli.messages import say
from densess.cli.originals import EMBEDDED_IDS, check_outputs, read_ids, stamps
from densess.cli.progress import activity
from densess.errors import InputError
from densess.io.results.results import question_for
from densess.io.tables.columns import listing
from densess.io.tables.data import Data, read_data
from densess.io.tables.numbers import Number
from densess.io.tables.part import Part
from densess.io.tables.pieces import Piece
from densess.io.tables.reading import Reading
from densess.problem.question import Goal, Question
from densess.problem.table import Table


@dataclass
class Request:
    """`context` is JSON, and with the results and questions all that `report` needs.

    `pieces` says where in which file each chunk of the table lies.
    """

    table: Table
    questions: list[Question]
    goal: Goal
    time_limit: float | None
    context: dict[str, Any]
    pieces: tuple[Piece, ...]


def read_with_progress(
    files: Sequence[str],
    reading: Reading,
    least_decimals: Callable[[Part], Sequence[int]],
    chunk_rows: int | None = None,
    shared: bool = False,
) -> Data:
    with activity("reading") as shown:

        def starting(path: str) -> None:
            shown.text = f"reading {path}"

        return read_data(files, reading, least_decimals, chunk_rows, shared, starting)


def announce(data: Data) -> None:
    """Say in one line how the files were read, and then what looked odd."""
    files, rows = data.files, len(data.table)
    source = f"{len(files)} files" if files[1:] else "standard input" if "-" in files else files[0]
    columns = [
        f"{name} ({places} decimal{'s' * (places > 1)})" if places else name
        for name, places in zip(data.names, data.decimals, strict=True)
    ]
    say(
        f"read {rows:,} row{'s' * (rows != 1)} of {listing(columns, 12)} from {source}: "
        + "; ".join(data.notes[:12])
    )
    for warning in data.warnings:
        say(f"warning: {warning}")


def read_columns(options: Mapping[str, Any], shared: bool = False) -> Data:
    """The table alone, for commands with `reading_options`; with `target` if one was given."""
    asked = Asked(options)
    data = _read(asked, options, shared)
    if asked.targets:
        data.target = _scaled(asked.targets[0], data)
    announce(data)
    return data


def _read(asked: Asked, options: Mapping[str, Any], shared: bool) -> Data:
    chunk_rows = options.get("chunk_rows")
    return read_with_progress(options["files"], asked.reading, asked.settle, chunk_rows, shared)


def _scaled(numbers: Sequence[Number], data: Data) -> tuple[int, ...]:
    return tuple(map(Number.scaled, numbers, data.decimals))


def prepare(options: Mapping[str, Any], shared: bool = False) -> Request:
    """`options` are those of `solve_options`. Faults in them are found before any file is read."""
    files, goal, size = options["files"], _goal(options), size_from(options.get("size"))
    time_limit = seconds_from(options.get("time_limit", 60.0))
    quotas = [count for _, _, count in quotas_from(options.get("quota") or ())]
    inputs = [*files, *filter(None, [options.get("targets")])]
    if inputs.count("-") > 1:
        raise InputError("standard input can stand for only one file")
    check_outputs(options, inputs)
    before = stamps(files)
    asked = Asked(options)
    data = _read(asked, options, shared)
    if not asked.targets:
        raise InputError(f"give --target, with a total for each of {listing(data.names)}")
    announce(data)
    if len(set(map(os.path.realpath, files))) < len(files):
        say("warning: a file is given twice, so each of its rows can be taken twice")
    for (column, value), rows in zip(data.reading.quotas, data.marked, strict=True):
        if not rows:
            say(f"warning: --quota: no row has {value!r} in the column {column!r}")

    options_scaled = _scaled(asked.tolerance, data), _scaled(asked.modulus, data)
    questions = [
        question_for(data, _scaled(target, data), *options_scaled, size, quotas)
        for target in asked.targets
    ]
    context = data.context | {
        "goal": goal.kind,
        "seed": goal.seed,
        "many": options.get("targets") is not None,
        "paths": [path if path == "-" else os.path.abspath(path) for path in files],
        "stamps": before,
        "skipped": data.skipped.tolist(),
        "shown": [number.places for number in asked.targets[0]],
    }
    if data.reading.id_column is not None and len(data.table) <= EMBEDDED_IDS:
        context["ids"] = read_ids(files, data.reading)
    return Request(data.table, questions, goal, time_limit, context, data.pieces)


def _goal(options: Mapping[str, Any]) -> Goal:
    seed, listed = options.get("seed", 0), options.get("solutions")
    if not options.get("nearest"):
        if listed is None:
            return Goal("solve", seed, unique=True)
        return Goal("solutions", seed, limit_from(listed))
    for other in ("solutions", "tolerance"):
        if options.get(other):
            raise InputError(f"--nearest cannot be combined with --{other}")
    return Goal("nearest", seed)

"""From the options of a command to a table and the questions about it."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from densess.api.arguments import seconds_from
from densess.cli.asking import Asked
from densess.cli.messages import activity, say
from densess.cli.originals import EMBEDDED_IDS, check_outputs, read_ids, stamps
from densess.errors import InputError
from densess.io.conditions.source import Position
from densess.io.conditions.translation import translate
from densess.io.conditions.values import number
from densess.io.results.questions import question_to_json, source_of
from densess.io.tables.columns import listing
from densess.io.tables.data import Data, read_data
from densess.io.tables.numbers import Number
from densess.io.tables.part import Part
from densess.io.tables.partitions.storage import absolute
from densess.io.tables.reading import Reading
from densess.problem.problem import Goal, Problem


@dataclass
class Request:
    """`context` is JSON, and with the results and problems all that `report` needs."""

    data: Data
    problems: list[Problem]
    goal: Goal
    time_limit: float | None
    context: dict[str, Any]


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
    for line in announcement(data):
        say(line)


def announcement(data: Data) -> list[str]:
    """One line on how the files were read, and then what looked odd."""
    files, rows = data.files, len(data.table)
    source = f"{len(files)} files" if files[1:] else "standard input" if "-" in files else files[0]
    columns = [
        f"{name} ({places} decimal{'s' * (places > 1)})" if places else name
        for name, places in zip(data.names, data.decimals, strict=True)
    ]
    named = listing(columns or data.reading.labels, 12)
    read = f"read {rows:,} row{'s' * (rows != 1)}{named and ' of '}{named} from {source}: "
    return [read + "; ".join(data.notes), *(f"warning: {text}" for text in data.warnings)]


def read_columns(options: Mapping[str, Any], shared: bool = False) -> Data:
    """The table alone, for commands with `reading_options`; with `target` if one was given."""
    asked = Asked(options)
    point: list[Number] = []

    def scales(part: Part) -> list[int]:
        asked.settle(part)
        for key, text in asked.targets[0].items() if asked.targets else ():
            if not isinstance(key, Position):
                raise InputError(f"--target: give one total for each column, not {key!r}")
            point.append(number(text, "--target", part.units[key]))
        return [value.trimmed().places for value in point] or part.decimals

    data = read_with_progress(
        options["files"], asked.reading, scales, options.get("chunk_rows"), shared
    )
    data.target = tuple(map(Number.scaled, point, data.decimals)) or None
    announce(data)
    return data


def prepare(options: Mapping[str, Any]) -> Request:
    """`options` are those of `solve_options`, or some of them."""
    files, (goal, time_limit) = options["files"], opening(options)
    before, asked = stamps(files), Asked(options)
    data = read_with_progress(files, asked.reading, asked.settle, options.get("chunk_rows"))
    problems, context, warnings = posed(data, asked.targets, asked.conditions, goal)
    for line in announcement(data) + warnings:
        say(line)
    context |= files_context(data, before) | {"many": options.get("targets") is not None}
    return Request(data, problems, goal, time_limit, context)


def opening(options: Mapping[str, Any]) -> tuple[Goal, float | None]:
    """The goal and the time limit, once all is checked that needs no look into the files."""
    files, goal = options["files"], _goal(options)
    time_limit = seconds_from(options.get("time_limit", 60.0))
    inputs = [*files, *filter(None, map(options.get, ("targets", "quota_file")))]
    if inputs.count("-") > 1:
        raise InputError("standard input can stand for only one file")
    check_outputs(options, inputs)
    if len(set(map(os.path.realpath, files))) < len(files):
        say("warning: a file is given twice, so each of its rows can be taken twice")
    return goal, time_limit


def posed(
    data: Data, targets: Sequence[Mapping[Any, Any]], conditions: Mapping[str, Any], goal: Goal
) -> tuple[list[Problem], dict[str, Any], list[str]]:
    """The problems, what the context says of them, and warnings."""
    if not targets:
        raise InputError(f"give --target, with a total for each of {listing(data.names)}")
    source = source_of(data)
    found = [translate(source, target, conditions, goal.kind, flags=True) for target in targets]
    problems = [translation.problem for translation in found]
    warnings = dict.fromkeys(f"warning: {text}" for one in found for text in one.warnings)
    context = {
        "goal": goal.kind,
        "seed": goal.seed,
        "counted": problems[0].counted,
        "questions": list(map(question_to_json, found, targets)),
        "shown": [b.low.places if b.single and b.low else 0 for _, b, _, _ in found[0].targets],
    }
    if goal.differ > 1:
        context["differ"] = goal.differ
    return problems, context, list(warnings)


def files_context(data: Data, before: list[str | None]) -> dict[str, Any]:
    """What it takes to find the rows and their ids again. `before` are the files' `stamps`."""
    paths = list(map(absolute, data.files))
    context = data.context | {"paths": paths, "stamps": before, "skipped": data.skipped.tolist()}
    if data.reading.id_column is not None and len(data.table) <= EMBEDDED_IDS:
        context["ids"] = list(read_ids(data.files, data.reading))
    return context


def _goal(options: Mapping[str, Any]) -> Goal:
    seed, listed, differ = options.get("seed", 0), options.get("solutions"), options.get("differ")
    if listed is None:
        if differ is not None:
            raise InputError("--differ needs --solutions")
        return Goal("nearest", seed) if options.get("nearest") else Goal("solve", seed, unique=True)
    if options.get("nearest"):
        raise InputError("--nearest cannot be combined with --solutions")
    if listed.lower() != "all" and not re.fullmatch("0*[1-9][0-9]{0,17}", listed.strip()):
        raise InputError(f"--solutions: expected a number, at least 1, or all, not {listed[:40]!r}")
    return Goal(
        "solutions", seed, None if listed.lower() == "all" else int(listed), differ=differ or 1
    )

"""Opens the items and the payments as one ledger, for a new question or for a saved one."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from densess.api.matching import prepared
from densess.cli.messages import say
from densess.cli.originals import stamps
from densess.cli.reading import reading_from
from densess.cli.request import announce, read_with_progress
from densess.errors import InputError
from densess.io.conditions.source import named_like
from densess.io.ledgers.books import Book, Labels
from densess.io.ledgers.document import Ids, about
from densess.io.ledgers.rules import OPTIONS, Roles, flag, rules_from
from densess.io.ledgers.wording import counted
from densess.io.results.fields import demand, in_files
from densess.io.tables.data import Data, column_names
from densess.io.tables.formats import read_grid
from densess.io.tables.reading import Reading, reading_from_json
from densess.problem.matching import Ledger

SIDES = ("items", "payments")


@dataclass(frozen=True)
class Opened:
    """`context` is JSON, and enough to open the same ledger again. `stamps` are the files'."""

    ledger: Ledger
    ids: Ids
    readings: list[Reading]
    context: dict[str, Any]
    stamps: list[str | None]


def open_files(options: Mapping[str, Any]) -> Opened:
    files = options["files"]
    if len(files) > 2:
        raise InputError("give ITEMS and PAYMENTS, or one LEDGER")
    if not files[1:] and (own := _own(options, "payments")):
        raise InputError(f"{flag(f'payments_{min(own)}')} needs a second file, of payments")
    question = {name: options[name] for name in OPTIONS if options[name] not in (None, ())}
    question |= {"by": list(question["by"])} if "by" in question else {}
    readings, names = _readings(files, options)
    if len(set(zip(map(os.path.realpath, files), readings, strict=True))) < len(files):
        raise InputError(
            "ITEMS and PAYMENTS are the same file; name it once to net its rows, "
            "or add --items-sheet and --payments-sheet"
        )
    return _open(files, question, readings, names)


def _readings(
    files: Sequence[str], options: Mapping[str, Any]
) -> tuple[list[Reading], list[list[str]]]:
    """How to read each file, and its columns' names."""
    shared = {**options, "id_column": None}
    readings = [reading_from(shared | _own(options, side)) for side in SIDES[: len(files)]]
    names = list(map(_names, files, readings))
    # A shared option that names columns is for the files that have them, if any has.
    for option in ("net", "sign_column"):
        lacking = [k for k, own in enumerate(names) if _lacks(readings[k], option, own)]
        for k in lacking if len(lacking) < len(files) else ():
            if option not in _own(options, SIDES[k]):
                readings[k] = replace(readings[k], **{option: getattr(Reading(), option)})
    return readings, names


def _own(options: Mapping[str, Any], side: str) -> dict[str, Any]:
    """The reading options that were given for one side."""
    given = ((k, v) for k, v in options.items() if v is not False and v not in (None, ()))
    return {k.removeprefix(f"{side}_"): v for k, v in given if k.startswith(f"{side}_")}


def _lacks(reading: Reading, option: str, names: list[str]) -> bool:
    wanted = reading.net if option == "net" else (reading.signs or ())[:1]
    return any(not name.isdecimal() and named_like(name, names) is None for name in wanted)


def _names(path: str, reading: Reading) -> list[str]:
    return column_names(path, replace(reading, net=(), sign_column=None))


def reopen(files: Sequence[str], stored: Mapping[str, Any]) -> Opened:
    """The ledger that a document or a job is about, if these files still hold it."""
    count = len(stored["data"])
    demand(len(files) == count <= 2, f"the matching is of {counted(count, 'file')}")
    readings = [reading_from_json(side.get("reading")) for side in stored["data"]]
    opened = _open(files, stored["question"], readings, list(map(_names, files, readings)))
    for path, now, then in zip(files, opened.context["data"], stored["data"], strict=True):
        same = all(now[key] == then.get(key) for key in ("rows", "digest"))
        demand(same, f"{path}: these are not the data that were matched")
    return opened


def _open(
    files: Sequence[str],
    question: Mapping[str, Any],
    readings: list[Reading],
    names: list[list[str]],
) -> Opened:
    before, rules = stamps(files), rules_from(question, names)
    read = list(map(_read, files, readings, rules.roles))
    books = list(map(_book, read, rules.roles))
    ledger, decimals, signs, doubts = prepared(books, rules)
    for text in doubts:
        say(f"warning: {text}")
    ids = [book.texts(roles.id_column) for book, roles in zip(books, rules.roles, strict=True)]
    context = about(ledger, decimals, {**question, **signs}, readings)
    context["files"] = list(files)
    context["paths"] = [path if path == "-" else os.path.abspath(path) for path in files]
    return Opened(ledger, ids, [data.reading for data in read], context, before)


def _read(path: str, reading: Reading, roles: Roles) -> Data:
    reading = replace(reading, columns=(str(roles.amount),), labels=tuple(map(str, roles.labels)))
    announce(data := read_with_progress([path], reading, lambda part: part.decimals))
    return data


def _book(data: Data, roles: Roles) -> Book:
    (path,), rows = data.files, data.rows

    def place(position: int) -> str:
        grid = read_grid(path, data.reading)
        return f"{grid.name}, {grid.place(position)}"

    codes = (rows[:, j].astype(np.int64) for j in range(len(data.names), rows.shape[1]))
    labels = dict(zip(roles.labels, map(Labels, codes, data.labels), strict=True))
    positions, lenient = in_files(np.arange(len(rows)), data.skipped), data.reading.skip_bad_rows
    return Book(path, rows[:, 0], data.decimals[0], labels, positions, place, lenient)

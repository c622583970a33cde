"""Reads JSON and JSON Lines. Numbers keep their text, so none passes through a float."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from densess.errors import InputError
from densess.io.tables.columns import listing
from densess.io.tables.detection.header import grid_from_rows, numeric_columns
from densess.io.tables.formats.lists import is_list, read_list
from densess.io.tables.formats.source import Source
from densess.io.tables.grid import SAMPLE_ROWS, Grid, folded
from densess.io.tables.limits import MAX_FILE_COLUMNS, MAX_NESTING, check_cells
from densess.io.tables.numbers import Typed
from densess.io.tables.reading import Reading


def nesting(content: bytes) -> int:
    """How deep brackets go outside strings, found without recursion."""
    plain = content.replace(b"\\\\", b"").replace(b'\\"', b"")
    others = bytes(set(range(256)) - set(b'"[]{}'))
    marks = np.frombuffer(plain.translate(None, others), np.uint8)
    quote = marks == ord('"')
    brackets = marks[~quote & ~np.logical_xor.accumulate(quote)] | 32
    steps = np.where(brackets == ord("{"), np.int8(1), np.int8(-1))
    return int(np.cumsum(steps, dtype=np.int32).max(initial=0))


def documents_in(text: str, decoder: json.JSONDecoder) -> list[tuple[int, Any]]:
    """Every JSON value in `text`, one after another, with the line on which it starts."""
    found, at, counted, line = [], 0, 0, 1
    while (at := json.decoder.WHITESPACE.match(text, at).end()) < len(text):  # type: ignore[attr-defined]
        line, counted = line + text.count("\n", counted, at), at
        value, at = decoder.raw_decode(text, at)
        found.append((line, value))
    return found


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        twice = next(key for key, kept in zip(keys, [*members, None], strict=False) if key != kept)
        raise ValueError(f"the key {twice[:40]!r} appears twice in one object")
    return members


def read_records(source: Source, reading: Reading, lines: bool) -> Grid:
    name, content = source.name, source.content[:]
    if nesting(content) > MAX_NESTING:
        raise InputError(f"{name}: the JSON is nested deeper than the limit of {MAX_NESTING}")
    decoder = json.JSONDecoder(
        parse_int=Typed, parse_float=Typed, parse_constant=str, object_pairs_hook=unique_keys
    )
    try:
        found = documents_in(content.decode(), decoder)
    except ValueError as error:
        if reading.format is None and is_list(content.decode(), reading):
            return read_list(source, reading)
        raise InputError(f"{name}: not valid JSON: {error}") from None
    if not found:
        raise InputError(f"{name}: the file is empty")
    if lines or len(found) > 1:
        notes = ["JSON Lines", *source.notes]
        rows = [value for _, value in found]
        return _grid(name, rows, reading, notes, lambda row: f"line {found[row][0]}")
    rows, where = _rows_of(name, found[0][1], reading.sheet)
    notes = [f"JSON under {where!r}" if where else "JSON", *source.notes]
    return _grid(name, rows, reading, notes, lambda row: f"item {row + 1}")


def _rows_of(name: str, value: Any, key: str | None) -> tuple[list[Any], str]:
    """The rows, and the key that they were found under."""
    if not isinstance(value, dict):
        return (value if isinstance(value, list) else [value]), ""
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        return [value["columns"], *value["data"]], "data"
    lists = {path: item for path, item in _flat(value).items() if isinstance(item, list)}
    if key is not None:
        if key not in lists:
            raise InputError(f"{name}: no list under {key!r}; there are {listing(list(lists))}")
        return lists[key], key
    tables = {k: rows for k, rows in lists.items() if rows and isinstance(rows[0], dict | list)}
    if len(tables) == 1:
        return next((rows, path) for path, rows in tables.items())
    if not tables and len(set(map(len, lists.values()))) == 1:
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)], ""
    if lists:
        raise InputError(f"{name}: choose one of the lists {listing(list(lists))} with --sheet")
    if value and all(isinstance(item, dict) for item in value.values()):
        labels = list(next(iter(value.values())))
        if all(map(str.isdigit, labels)) and all(list(item) == labels for item in value.values()):
            return [{k: item[label] for k, item in value.items()} for label in labels], ""
        return [{"key": k} | item for k, item in value.items()], ""
    return [value], ""


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()
    return "" if value is None else json.dumps(value)


def _grid(
    name: str, rows: list[Any], reading: Reading, notes: list[str], place: Callable[[int], str]
) -> Grid:
    if not rows:
        return Grid(name, None, [()] * (reading.width or 1), [True] * (reading.width or 1), place)
    kind = dict if isinstance(rows[0], dict) else list if isinstance(rows[0], list) else None
    if kind is None:
        return Grid(name, None, [[*map(_text, rows)]], [True], place, notes)
    for at, row in enumerate(rows):
        if not isinstance(row, kind):
            what = "an object" if kind is dict else "a list"
            raise InputError(f"{name}, {place(at)}: expected {what}, as in the first row")
    if kind is list:
        # An empty list is a row that lacks its cells, not an empty line.
        texts = [[*map(_text, row)] for row in rows]
        numbered = [(at, row if any(row) else ["null"]) for at, row in enumerate(texts, 1)]
        grid = grid_from_rows(name, numbered, reading, notes)
        first = len(rows) - len(grid)
        grid.place = lambda row: place(first + row)
        return grid
    records = [_flat(row) if dict in map(type, row.values()) else row for row in rows]
    keys = list(dict.fromkeys(key for record in records for key in record))
    if len(keys) > MAX_FILE_COLUMNS:
        raise InputError(f"{name}: {len(keys):,} keys is over the limit of {MAX_FILE_COLUMNS:,}")
    check_cells(name, len(records), len(keys))
    spellings: dict[str, list[str]] = {}
    for key in keys:
        others = spellings.get(folded(key), [])
        together = others and any(key in r and r.keys() & others for r in records)
        spellings.setdefault(key + "\0" if together else folded(key), []).append(key)
    columns = [_column(records, same) for same in spellings.values()]
    sample = list(zip(*(column[:SAMPLE_ROWS] for column in columns), strict=True))
    header = [_text(same[0]) for same in spellings.values()]
    return Grid(name, header, list(columns), numeric_columns(sample, len(columns)), place, notes)


def _column(records: list[dict[str, Any]], spellings: list[str]) -> list[str]:
    if len(spellings) == 1:
        return [_text(record.get(spellings[0])) for record in records]
    return [_text(next((r[key] for key in spellings if key in r), None)) for r in records]

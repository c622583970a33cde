"""The JSON text of saved results and regions, read within limits."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np

from densess.errors import InputError
from densess.io.tables.formats.records import documents_in, nesting, unique_keys
from densess.io.tables.formats.source import as_utf8, open_source
from densess.io.tables.partitions.taken import TakenRows

# Far above what densess writes, and low enough that a forged file cannot exhaust the machine.
MAX_BYTES = 1 << 30
MAX_NESTING = 320
MAX_DIGITS = 100_000

_ROWS_AT_ONCE = 1 << 16
"""As Python integers and text, a position takes some 60 bytes."""


@contextmanager
def long_integers() -> Iterator[None]:
    """Let integers of up to `MAX_DIGITS` digits be read and written, not Python's 4,300."""
    before = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(MAX_DIGITS)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(before)


def dumps(document: Any) -> str:
    """One line of ASCII."""
    with long_integers():
        return json.dumps(document, allow_nan=False, default=_plain)


def _plain(rows: np.ndarray | TakenRows) -> Any:
    return "".join(rows.base64()) if isinstance(rows, TakenRows) else rows.tolist()


def lines_of(documents: Iterable[dict[str, Any]]) -> Iterator[str]:
    """A line for each, in pieces, so that the rows of a large table are never one string."""
    for document in documents:
        if isinstance(rows := document.get("packed_rows"), TakenRows):
            yield from _ending_in(document, "packed_rows", chain('"', rows.base64(), '"'))
        elif isinstance(rows := document.get("rows"), np.ndarray) and len(rows) > _ROWS_AT_ONCE:
            yield from _ending_in(document, "rows", chain("[", _listed(rows), "]"))
        else:
            yield dumps(document) + "\n"


def _ending_in(document: dict[str, Any], last: str, text: Iterable[str]) -> Iterator[str]:
    rest = {key: value for key, value in document.items() if key != last}
    return chain([f'{dumps(rest)[:-1]}, "{last}": '], text, ["}\n"])


def _listed(rows: np.ndarray) -> Iterator[str]:
    for at in range(0, len(rows), _ROWS_AT_ONCE):
        yield (", " if at else "") + json.dumps(rows[at : at + _ROWS_AT_ONCE].tolist())[1:-1]


def loads(content: bytes) -> Any:
    found = loads_all(content)
    if len(found) != 1:
        raise InputError("expected one JSON document")
    return found[0]


def loads_all(content: bytes) -> list[Any]:
    """The documents in `content`, which holds one for each target."""
    if nesting(content) > MAX_NESTING:
        raise InputError(f"it is nested deeper than the limit of {MAX_NESTING}")
    try:
        with long_integers():
            decoder = json.JSONDecoder(object_pairs_hook=unique_keys)
            return [value for _, value in documents_in(content.decode("utf-8-sig"), decoder)]
    except ValueError as error:
        raise InputError(f"not valid JSON: {str(error).partition('; use sys')[0]}") from None


def read_saved(path: str) -> bytes:
    source = open_source(path)
    if len(source.content) > MAX_BYTES:
        raise InputError(f"{source.name}: it is over the limit of {MAX_BYTES >> 30} GiB")
    return as_utf8(source, None).content[:]


def documents_of(content: bytes) -> list[dict[str, Any]]:
    found = loads_all(content)
    if not found or not all(isinstance(document, dict) for document in found):
        raise InputError("not a result or a region saved by densess")
    return found

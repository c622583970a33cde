"""The JSON text of saved results and regions, read within limits."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

from densess.errors import InputError
from densess.io.tables.formats.records import documents_in, nesting, unique_keys
from densess.io.tables.formats.source import as_utf8, open_source
from densess.io.tables.partitions.taken import TakenRows

# Far above what densess writes, and low enough that a forged file cannot exhaust the machine.
MAX_BYTES = 1 << 30
MAX_NESTING = 320
MAX_DIGITS = 100_000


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
        return json.dumps(document, allow_nan=False, default=lambda rows: "".join(rows.base64()))


def lines_of(documents: Iterable[dict[str, Any]]) -> Iterator[str]:
    """A line for each, in pieces, so that the rows of a large table are never one string."""
    for document in documents:
        if isinstance(rows := document.get("packed_rows"), TakenRows):
            rest = {key: value for key, value in document.items() if key != "packed_rows"}
            yield from chain([dumps(rest)[:-1], ', "packed_rows": "'], rows.base64(), ['"}\n'])
        else:
            yield dumps(document) + "\n"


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

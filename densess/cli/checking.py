"""Checks saved documents against the data, and says exactly what was checked.

A document brings its own question, so a forged one could ask an easy one. That is why the question
is always printed, with every option that loosens it.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import click

from densess.check.checker import Verdict, check
from densess.cli.display import styled
from densess.cli.messages import printable
from densess.cli.originals import read_ids
from densess.cli.progress import activity
from densess.cli.request import announce, read_with_progress
from densess.errors import InputError
from densess.io.results.fields import demand, rows_from_json
from densess.io.results.results import check_format, how_to_read, result_from_json
from densess.io.results.text import read_documents
from densess.io.tables.columns import listing
from densess.io.tables.data import Data
from densess.io.tables.header import folded
from densess.io.tables.part import Part
from densess.io.tables.reading import Reading
from densess.io.wording.units import in_units, totals
from densess.problem.question import Question
from densess.problem.result import Result

_UNCHECKED = {
    "unique": "whether there is another solution",
    "complete": "whether the list is complete",
    "nearby": "the nearby target",
}


def check_saved(files: Sequence[str], saved: str) -> bool:
    documents = read_documents(saved)
    stored = documents[0].get("data")
    try:
        for document in documents:
            if document.get("kind") != "region":
                check_format(document)
            demand(document.get("data") == stored, "its results are not about the same data")
        # A region saved from Python knows no file. Its proof names the rows that it rests on.
        bare = stored is None and all(document.get("kind") == "region" for document in documents)
        reading, decimals = (Reading(), ()) if bare else how_to_read(stored)
    except InputError as error:
        raise InputError(f"{saved}: {error}") from None

    def scales(part: Part) -> Sequence[int]:
        return decimals if len(decimals) == len(part.decimals) else part.decimals

    data = read_with_progress(files, reading, scales)
    announce(data)
    if stored is not None and (fault := _other_data(stored, reading, data)):
        _conclude(Verdict(False, fault))
        return False
    ids = None if reading.id_column is None else read_ids(files, reading)
    # A list, so that every document is checked even after one has failed.
    proved = [_conclude(_check(document, data, ids)) for document in documents]
    if len(proved) > 1:
        click.echo(f"{sum(proved):,} of {len(proved):,} results verified")
    return all(proved)


def _other_data(stored: dict[str, Any], reading: Reading, data: Data) -> str | None:
    for key, what in (("rows", "number of rows"), ("decimals", "decimals"), ("digest", "values")):
        if stored.get(key) != data.context[key]:
            return f"these are not the data that were solved: they differ in their {what}"
    if not _same_names(stored.get("columns"), reading.columns or data.reading.columns, data):
        return f"the columns that it names are not those that were read, {listing(data.names)}"
    return None


def _same_names(names: Any, labels: Sequence[str], data: Data) -> bool:
    """Columns that had no header are known by position, and may have been given one since."""
    if not isinstance(names, list) or len(names) != len(data.names):
        return False
    return all(
        isinstance(name, str) and folded(name) in (folded(found), f"column{label}")
        for name, found, label in zip(names, data.names, labels, strict=True)
    )


def _check(document: dict[str, Any], data: Data, ids: list[str] | None) -> Verdict:
    if document.get("kind") == "region":
        from densess.cli.region import verify_region

        return verify_region(document, data.table)
    try:
        question, result = result_from_json(document, data)
        _check_ids(document, data, ids)
    except InputError as error:
        return Verdict(False, str(error))
    click.echo(printable(f"question: {'; '.join(_terms(question, result, data))}"))
    with activity("checking"):
        verdict = check(data.table, question, result)
    unchecked = [text for key, text in _UNCHECKED.items() if document.get(key) is not None]
    if verdict and unchecked:
        return Verdict(True, f"{verdict.reason} (not checked: {', '.join(unchecked)})")
    return verdict


def _check_ids(document: dict[str, Any], data: Data, ids: list[str] | None) -> None:
    for entry in [document, *(document.get("solutions") or [])]:
        if "ids" in entry:
            rows = rows_from_json(entry, len(data.table) + len(data.skipped)).tolist()
            same = ids is not None and entry["ids"] == [ids[row] for row in rows]
            demand(same, "the ids are not those of the rows")


def _terms(question: Question, result: Result, data: Data) -> Iterator[str]:
    width = len(data.names)
    yield f"target {totals(question, question.target[:width])}"
    for label, values in (("tolerance", question.tolerance), ("modulus", question.modulus)):
        if any(values):
            yield f"{label} {totals(question, values[:width])}"
    if result.distance:
        yield f"nearest, missed by up to {in_units(result.distance, max(data.decimals))}"
    if question.size is not None:
        low, high = question.size
        yield f"size {low}" if low == high else f"size {low}..{high}"
    for name, count in zip(question.names[width:], question.target[width:], strict=True):
        yield f"quota {name}={count}"
    if data.reading.count_column is not None:
        yield f"counts from {data.reading.count_column}"
    if len(data.skipped):
        yield f"{len(data.skipped):,} rows skipped"


def _conclude(verdict: Verdict) -> bool:
    word = styled("verified", "green") if verdict else styled("rejected", "red")
    click.echo(f"{word}: {printable(verdict.reason)}")
    return bool(verdict)

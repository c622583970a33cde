"""Checks saved documents against the data, and says exactly what was checked.

A document brings its own question, so a forged one could ask an easy one. That is why the question
is always printed, with every option that loosens it.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import click

from densess.check.checker import check
from densess.check.verdict import Verdict
from densess.cli.messages import activity, printable, styled
from densess.cli.originals import read_ids
from densess.cli.request import announce, read_with_progress
from densess.errors import InputError, NewerFormat
from densess.io.results.fields import demand, rows_from_json
from densess.io.results.results import check_format, how_to_read, result_from_json
from densess.io.results.text import documents_of, read_saved
from densess.io.tables.columns import listing
from densess.io.tables.data import Data
from densess.io.tables.grid import folded
from densess.io.tables.part import Part
from densess.io.tables.reading import Reading
from densess.io.wording.units import in_units, totals
from densess.jobs import KINDS, named
from densess.problem.problem import Problem
from densess.problem.result import Result

_UNCHECKED = {
    "unique": "whether there is another solution",
    "complete": "whether the list is complete",
}


def check_saved(files: Sequence[str], saved: str) -> bool:
    """A file that cannot be read, or that a newer release wrote, is an InputError."""
    content = read_saved(saved)
    try:
        documents = documents_of(content)
        del content  # That of a billion rows has 170 MB.
        kind = documents[0].get("kind", "result")
        demand(isinstance(kind, str), "not a result or a region saved by densess")
    except InputError as error:
        return conclude(Verdict(False, f"{saved}: {error}"))
    return (named(KINDS[kind].verify) if kind in KINDS else check_documents)(files, documents)


def check_documents(
    files: Sequence[str], documents: list[dict[str, Any]], own_check: Any = None
) -> bool:
    """Another kind of document brings its `own_check`, which is called like `_check`."""
    stored = documents[0].get("data")
    try:
        for document in documents:
            if document.get("kind") != "region" and not own_check:
                check_format(document)
            demand(document.get("data") == stored, "its results are not about the same data")
        # A region saved from Python knows no file. Its proof names the rows that it rests on.
        bare = stored is None and all(document.get("kind") == "region" for document in documents)
        reading, decimals = (Reading(), ()) if bare else how_to_read(stored)
    except NewerFormat:
        raise
    except InputError as error:
        return conclude(Verdict(False, f"the saved result is malformed: {error}"))

    def scales(part: Part) -> Sequence[int]:
        return decimals if len(decimals) == len(part.decimals) else part.decimals

    data = read_with_progress(files, reading, scales)
    announce(data)
    if stored is not None and (fault := _other_data(stored, reading, data)):
        conclude(Verdict(False, fault))
        return False
    ids = None if reading.id_column is None else read_ids(files, reading)
    # A list, so that every document is checked even after one has failed.
    proved = [conclude((own_check or _check)(document, data, ids)) for document in documents]
    if len(proved) > 1:
        click.echo(f"{sum(proved):,} of {len(proved):,} results verified")
    return all(proved)


def _other_data(stored: dict[str, Any], reading: Reading, data: Data) -> str | None:
    for key, what in (("rows", "number of rows"), ("decimals", "decimals"), ("digest", "values")):
        # A job from Python has no digest. The proof is checked against the data all the same.
        if stored.get(key) != data.context[key] and (key != "digest" or stored.get("files") != []):
            return f"these are not the data that were solved: they differ in their {what}"
    if stored.get("files") != [] and not _same_names(
        stored.get("columns"), reading.columns or data.reading.columns, data
    ):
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
        from densess.cli.commands.region import verify_region

        return verify_region(document, data.table)
    try:
        problem, result = result_from_json(document, data)
        differ = document["question"].get("differ", 1)
        demand(type(differ) is int and differ > 0, "differ is not a number of rows")
        check_ids(document, data, ids)
    except InputError as error:
        return Verdict(False, str(error))
    click.echo(printable(f"question: {'; '.join(_terms(problem, result, data, differ))}"))
    with activity("checking"):
        verdict = check(problem, result, differ=differ)
    unproved = _UNCHECKED if document["format"] == 1 else {}
    unchecked = [text for key, text in unproved.items() if document.get(key) is not None]
    unchecked += ["the nearby target"] * (result.nearby is not None and result.nearby_take is None)
    if verdict and unchecked:
        return Verdict(True, f"{verdict.reason} (not checked: {', '.join(unchecked)})")
    return verdict


def check_ids(document: dict[str, Any], data: Data, ids: list[str] | None) -> None:
    for entry in [document, *(document.get("solutions") or [])]:
        if "ids" in entry:
            rows = rows_from_json(entry, len(data.table) + len(data.skipped)).tolist()
            same = ids is not None and entry["ids"] == [ids[row] for row in rows]
            demand(same, "the ids are not those of the rows")


def _terms(problem: Problem, result: Result, data: Data, differ: int) -> Iterator[str]:
    if targets := problem.targets:
        yield f"target {totals(targets)}"
    tolerance = [0 if c.aim is None else (c.high or 0) - c.aim for c in targets]
    for label, values in (("tolerance", tolerance), ("modulus", [c.modulus for c in targets])):
        if any(values):
            yield f"{label} {totals(targets, values)}"
    if result.distance:
        yield f"nearest, missed by up to {in_units(result.distance, problem.finest)}"
    others = list(dict.fromkeys(c.condition for c in problem.columns if not c.target))
    yield from (text for text in others if text.startswith("size "))
    for text in (text for text in others if not text.startswith("size ")):
        yield f"quota {text}" if re.match(r"(?!where |mean )[^[=]*:", text) else text
    if problem.together is not None:
        yield f"together by {data.reading.labels[problem.together[0] - len(data.names)]}"
    if problem.cost:
        yield f"{'maximize' if problem.maximize else 'minimize'} {problem.cost.name}"
    if problem.copies is not None:
        yield f"up to {problem.copies:,} copies of each row"
    if differ > 1:
        yield f"any two differ in {differ} rows"
    if data.reading.count_column is not None:
        yield f"counts from {data.reading.count_column}"
    if len(data.skipped):
        yield f"{len(data.skipped):,} rows skipped"


def conclude(verdict: Verdict) -> bool:
    word = styled("verified", "green") if verdict else styled("rejected", "red")
    click.echo(f"{word}: {printable(verdict.reason)}")
    return bool(verdict)

"""A result with its question and its data, as one JSON object. docs/command-line.md has the keys.

Change the layout only together with `FORMAT`, and keep reading the older ones.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from densess.check.layout import certificate_from_json, certificate_to_json
from densess.errors import InputError
from densess.io.results.fields import (
    amount_from_json,
    amount_to_json,
    amounts_from_json,
    amounts_to_json,
    demand,
    in_files,
    in_table,
    naturals,
    rows_from_json,
    rows_to_json,
)
from densess.io.tables.data import Data
from densess.io.tables.limits import MAX_DECIMALS, MAX_SUMMED_COLUMNS
from densess.io.tables.reading import Reading, reading_from_json
from densess.problem.question import Question
from densess.problem.result import Result, Solution, Status

FORMAT = 1

_DATA_KEYS = ("files", "reading", "columns", "decimals", "rows", "digest")


def selections(result: Result, context: dict[str, Any]) -> list[Solution]:
    """The listed solutions, or else the one selection, by their positions in the files."""
    found = result.solutions or []
    if not found and result.take is not None:
        rows = np.flatnonzero(result.take)
        found = [Solution(rows, result.take[rows])]
    skipped = np.array(context.get("skipped", []), np.int64)
    return [Solution(in_files(s.rows, skipped), s.copies) for s in found]


def result_to_json(
    result: Result,
    question: Question,
    chosen: Sequence[Solution],
    context: dict[str, Any],
    ids: Sequence[str] | None = None,
) -> dict[str, Any]:
    """`chosen` is what `selections` gives, which may be large. `ids` names every data row."""
    decimals, counted = context["decimals"], "count_column" in context["reading"]

    def entry(solution: Solution) -> dict[str, Any]:
        found = rows_to_json(solution.rows)
        if counted:
            found["copies"] = solution.copies.tolist()
        if ids is not None:
            found["ids"] = [ids[row] for row in solution.rows.tolist()]
        return found

    document = {"format": FORMAT, "kind": "result", "status": str(result.status)}
    document["reason"] = result.reason
    entries = [entry(solution) for solution in chosen]
    document |= entries[0] if entries else {}
    if result.solutions is not None:
        document["solutions"] = entries if result.solutions else []
    for key in ("sum", "difference", "nearby"):
        if (values := getattr(result, key)) is not None:
            document[key] = amounts_to_json(values, decimals)
    if result.distance is not None:
        document["distance"] = amount_to_json(int(result.distance), max(decimals))
    for key in ("unique", "optimal", "complete"):
        if (claim := getattr(result, key)) is not None:
            document[key] = bool(claim)
    if result.certificate is not None:
        document["certificate"] = certificate_to_json(result.certificate)
    document["stages"] = [
        {"name": s.name, "seconds": round(s.seconds, 6), "tasks": s.tasks, "found": s.found}
        for s in result.stages
    ]
    document["question"] = {
        "goal": context.get("goal", "solve"),
        "target": amounts_to_json(question.target, decimals),
        "tolerance": amounts_to_json(question.tolerance, decimals),
        "modulus": amounts_to_json(question.modulus, decimals),
        "size": question.size and list(question.size),
        "quotas": list(question.target[len(decimals) :]),
        "seed": context.get("seed", 0),
    }
    document["data"] = {key: context[key] for key in _DATA_KEYS}
    return document


def check_format(document: dict[str, Any]) -> None:
    version = document.get("format")
    known = type(version) is int and version > 0 and document.get("kind", "result") == "result"
    demand(known, "not a result or a region saved by densess")
    demand(document["format"] <= FORMAT, "it was saved by a newer densess; upgrade to read it")


def how_to_read(stored: Any) -> tuple[Reading, tuple[int, ...]]:
    """The reading options and the decimals, from a document's `data`."""
    demand(isinstance(stored, dict), "it does not say how the data were read")
    decimals = naturals(stored.get("decimals"), "decimals").tolist()
    fits = 0 < len(decimals) <= MAX_SUMMED_COLUMNS and max(decimals) <= MAX_DECIMALS
    demand(fits, "its columns or their decimals are past the limits")
    return reading_from_json(stored.get("reading")), tuple(decimals)


def question_for(
    data: Data,
    target: Sequence[int],
    tolerance: Sequence[int],
    modulus: Sequence[int],
    size: tuple[int, int] | None,
    quotas: Sequence[int],
) -> Question:
    """The question about the summed columns, with one exact column more for each quota."""
    zeros = (0,) * len(quotas)
    names = (*data.names, *(f"{column}:{value}" for column, value in data.reading.quotas))
    return Question(
        (*target, *quotas),
        (*tolerance, *zeros),
        (*modulus, *zeros),
        size,
        len(quotas),
        names,
        (*data.decimals, *zeros),
    )


def result_from_json(document: dict[str, Any], data: Data) -> tuple[Question, Result]:
    """What a document claims about `data`. Raises InputError unless the claim is well formed."""
    asked = document.get("question")
    if not isinstance(asked, dict):
        raise InputError("the question is missing")
    size = None if asked.get("size") is None else naturals(asked["size"], "size").tolist()
    quotas = naturals(asked.get("quotas"), "quotas").tolist()
    demand(size is None or len(size) == 2, "size is not a pair")
    demand(len(quotas) == len(data.reading.quotas), "the quotas do not match their categories")
    target, tolerance, modulus = (
        amounts_from_json(asked.get(key), data.decimals, key)
        for key in ("target", "tolerance", "modulus")
    )
    question = question_for(data, target, tolerance, modulus, size and tuple(size), quotas)

    demand(document.get("status") in list(Status), "the status is none of yes, no and unknown")
    result = Result(document["status"], "")
    if "rows" in document or "packed_rows" in document:
        chosen = _solution(document, data)
        result.take = np.zeros(len(data.table), np.int64 if data.table.counted else np.int8)
        result.take[chosen.rows] = chosen.copies
    if (listed := document.get("solutions")) is not None:
        demand(isinstance(listed, list), "solutions is not a list")
        result.solutions = [_solution(entry, data) for entry in listed]
        _check_list(document, listed)
    if document.get("sum") is not None:
        result.sum = (*amounts_from_json(document["sum"], data.decimals, "sum"), *quotas)
    if document.get("difference") is not None:
        difference = amounts_from_json(document["difference"], data.decimals, "difference")
        result.difference = (*difference, *[0] * len(quotas))
    if document.get("distance") is not None:
        demand(asked.get("goal") == "nearest", "it has a distance, but asks for an exact sum")
        result.distance = amount_from_json(document["distance"], max(data.decimals), "distance")
        demand(isinstance(document.get("optimal"), bool | None), "optimal is not true or false")
        result.optimal = document.get("optimal")
    if document.get("certificate") is not None:
        result.certificate = certificate_from_json(document["certificate"])
    return question, result


def _check_list(document: dict[str, Any], listed: list[dict[str, Any]]) -> None:
    """What a document says beside its list of solutions must agree with the list."""
    demand(len(listed) < 2 or not document.get("unique"), "it lists several solutions as unique")
    first = listed[0] if listed else {}
    same = all(document.get(key) == first.get(key) for key in ("rows", "packed_rows", "copies"))
    demand(same, "the rows are not those of the first solution")


def _solution(entry: Any, data: Data) -> Solution:
    demand(isinstance(entry, dict), "a solution is not an object")
    length = len(data.table)
    rows = in_table(rows_from_json(entry, length + len(data.skipped)), data.skipped, length)
    if entry.get("copies") is None:
        return Solution(rows, np.ones(len(rows), np.int8))
    copies = naturals(entry["copies"], "copies")
    demand(len(copies) == len(rows) and copies.all(), "copies does not match the rows")
    demand(data.table.counted or (copies == 1).all(), "a row is taken more often than it exists")
    return Solution(rows, copies)

"""A result with its question and its data, as one JSON object. docs/command-line.md has the keys.

Change the layout only together with `FORMAT`, and keep reading the older ones.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from densess.check.layout import certificate_from_json
from densess.errors import NewerFormat
from densess.io.results.certificates import certificate_to_json
from densess.io.results.fields import (
    PACKED_ABOVE,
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
from densess.io.results.questions import question_from_json
from densess.io.tables.data import Data
from densess.io.tables.limits import MAX_DECIMALS, MAX_SUMMED_COLUMNS
from densess.io.tables.partitions.taken import TakenRows, bitmap_from
from densess.io.tables.reading import Reading, reading_from_json
from densess.problem.problem import Problem
from densess.problem.result import Result, Solution, Status
from densess.problem.table import Bitmap
from densess.standard.block import WIDE_TAKE_ROWS

FORMAT = 2

_DATA_KEYS = ("files", "reading", "columns", "decimals", "rows", "digest", "units")
_OF_THE_COST = ("objective", "bound")
_PROOFS = ("certificate", "conflict_proof", "completeness")


def selections(result: Result, context: dict[str, Any]) -> list[Solution]:
    """The listed solutions, or else the one selection, by their positions in the files."""
    if result.solutions or result.take is None:
        return [_in_files(solution, context) for solution in result.solutions or ()]
    return [_taken(result.take, context)]


def _taken(take: np.ndarray | Bitmap, context: dict[str, Any]) -> Solution:
    if isinstance(take, Bitmap):
        lazy: Any = TakenRows(take, context.get("skipped", ()))
        ones = np.broadcast_to(np.int8(1), len(lazy))
        return Solution(lazy if len(lazy) > PACKED_ABOVE else lazy[:], ones)
    rows = np.flatnonzero(take)
    return _in_files(Solution(rows, take[rows]), context)


def _in_files(solution: Solution, context: dict[str, Any]) -> Solution:
    if not (skipped := context.get("skipped")):
        return solution
    return replace(solution, rows=in_files(solution.rows, np.array(skipped, np.int64)))


def result_to_json(
    result: Result,
    problem: Problem,
    question: dict[str, Any],
    chosen: Sequence[Solution],
    context: dict[str, Any],
    ids: Sequence[str] | None = None,
) -> dict[str, Any]:
    """`chosen` is what `selections` gives, which may be large. `ids` names every data row."""
    decimals = [column.decimals for column in problem.targets]

    def entry(solution: Solution) -> dict[str, Any]:
        found = rows_to_json(solution.rows)
        if problem.counted:
            found["copies"] = solution.copies.tolist()
        if ids is not None and not isinstance(solution.rows, TakenRows):
            found["ids"] = [ids[row] for row in solution.rows.tolist()]
        return found | _claims_to_json(solution, problem)

    document = {"format": FORMAT, "kind": "result", "status": str(result.status)}
    document["reason"] = result.reason
    entries = [entry(solution) for solution in chosen]
    document |= entries[0] if entries else {}
    if result.solutions is not None:
        document["solutions"] = entries if result.solutions else []
    for key in ("sum", "difference", "nearby"):
        if (values := getattr(result, key)) is not None:
            document[key] = amounts_to_json(values, decimals)
    if result.nearby_take is not None:
        document["nearby_rows"] = entry(_taken(result.nearby_take, context))
    if result.other_take is not None:
        document["other_rows"] = entry(_taken(result.other_take, context))
    if result.distance is not None:
        document["distance"] = amount_to_json(int(result.distance), max(decimals))
    for key in ("unique", "optimal", "complete"):
        if (claim := getattr(result, key)) is not None:
            document[key] = bool(claim)
    document |= _claims_to_json(result, problem)
    if result.conflict is not None:
        document["conflict"] = result.conflict
    document["stages"] = [
        {"name": s.name, "seconds": round(s.seconds, 6), "tasks": s.tasks, "found": s.found}
        for s in result.stages
    ]
    goal = {key: context[key] for key in ("goal", "seed", "differ") if key in context}
    document["question"] = question | goal
    document["data"] = {key: context[key] for key in _DATA_KEYS if key in context}
    return document


def _claims_to_json(source: Result | Solution, problem: Problem) -> dict[str, Any]:
    saved: dict[str, Any] = {}
    for key in _OF_THE_COST:
        if problem.cost and (value := getattr(source, key)) is not None:
            saved[key] = amount_to_json(value, problem.cost.decimals)
    for key in _PROOFS:
        if (proof := getattr(source, key, None)) is not None:
            saved[key] = certificate_to_json(proof)
    return saved


def _claims_from_json(saved: dict[str, Any], problem: Problem, kind: type) -> dict[str, Any]:
    claims: dict[str, Any] = {}
    for key in _OF_THE_COST:
        if saved.get(key) is not None:
            demand(problem.cost, f"it has a {key}, but the question has no objective")
            claims[key] = amount_from_json(saved[key], getattr(problem.cost, "decimals", 0), key)
    for key in _PROOFS:
        if saved.get(key) is not None and hasattr(kind, key):
            claims[key] = certificate_from_json(saved[key])
    return claims


def check_format(document: dict[str, Any]) -> None:
    version = document.get("format")
    known = type(version) is int and version > 0 and document.get("kind", "result") == "result"
    demand(known, "not a result or a region saved by densess")
    if document["format"] > FORMAT:
        raise NewerFormat("it was saved by a newer densess; upgrade to read it")


def how_to_read(stored: Any) -> tuple[Reading, tuple[int, ...]]:
    """The reading options and the decimals, from a document's `data`."""
    demand(isinstance(stored, dict), "it does not say how the data were read")
    decimals = naturals(stored.get("decimals"), "decimals").tolist()
    fits = len(decimals) <= MAX_SUMMED_COLUMNS and max(decimals, default=0) <= MAX_DECIMALS
    demand(fits, "its columns or their decimals are past the limits")
    return reading_from_json(stored.get("reading")), tuple(decimals)


def result_from_json(document: dict[str, Any], data: Data) -> tuple[Problem, Result]:
    """What a document claims about `data`. Raises InputError unless the claim is well formed."""
    problem = question_from_json(document.get("question"), data)
    decimals = [column.decimals for column in problem.targets]
    demand(document.get("status") in list(Status), "the status is none of yes, no and unknown")
    result = Result(document["status"], "", **_claims_from_json(document, problem, Result))
    if "rows" in document or "packed_rows" in document:
        result.take = _take(document, problem, data)
    if document.get("nearby_rows") is not None:
        result.nearby_take = _take(document["nearby_rows"], problem, data)
    if document.get("other_rows") is not None:
        result.other_take = _take(document["other_rows"], problem, data)
    if document["format"] > 1:  # Format 1 made these claims without a proof.
        result.unique, result.complete = document.get("unique"), document.get("complete")
    if (listed := document.get("solutions")) is not None:
        demand(isinstance(listed, list), "solutions is not a list")
        result.solutions = [_solution(entry, problem, data) for entry in listed]
        _check_list(document, listed)
    for key in ("sum", "difference", "nearby"):
        if document.get(key) is not None:
            setattr(result, key, amounts_from_json(document[key], decimals, key))
    if document.get("distance") is not None:
        nearest = document["question"].get("goal") == "nearest" and decimals
        demand(nearest, "it has a distance, but asks for an exact sum")
        result.distance = amount_from_json(document["distance"], max(decimals), "distance")
    demand(isinstance(document.get("optimal"), bool | None), "optimal is not true or false")
    ranked = problem.cost or result.distance is not None
    demand(ranked or document.get("optimal") is None, "it is optimal, but by no measure")
    result.optimal, result.conflict = document.get("optimal"), document.get("conflict")
    return problem, result


def _check_list(document: dict[str, Any], listed: list[dict[str, Any]]) -> None:
    """What a document says beside its list of solutions must agree with the list."""
    demand(len(listed) < 2 or not document.get("unique"), "it lists several solutions as unique")
    first = listed[0] if listed else {}
    same = all(document.get(key) == first.get(key) for key in ("rows", "packed_rows", "copies"))
    demand(same, "the rows are not those of the first solution")


def _take(entry: Any, problem: Problem, data: Data) -> Any:
    plain = isinstance(entry, dict) and entry.get("copies") is None and not problem.counted
    if plain and len(data.table) > WIDE_TAKE_ROWS and isinstance(entry.get("packed_rows"), str):
        demand("rows" not in entry, "the rows are given twice, listed and packed")
        return bitmap_from(entry["packed_rows"], data.table.lengths, data.skipped)
    chosen = _solution(entry, problem, data)
    if plain and len(data.table) > WIDE_TAKE_ROWS:
        return bitmap_from(chosen.rows, data.table.lengths, data.skipped[:0])
    take = np.zeros(len(data.table), np.int64 if problem.counted else np.int8)
    take[chosen.rows] = chosen.copies
    return take


def _solution(entry: Any, problem: Problem, data: Data) -> Solution:
    demand(isinstance(entry, dict), "a solution is not an object")
    length = len(data.table)
    rows = in_table(rows_from_json(entry, length + len(data.skipped)), data.skipped, length)
    copies = np.ones(len(rows), np.int8)
    if entry.get("copies") is not None:
        copies = naturals(entry["copies"], "copies")
        demand(len(copies) == len(rows) and copies.all(), "copies does not match the rows")
        demand(problem.counted or (copies == 1).all(), "a row is taken more often than it exists")
    return Solution(rows, copies, **_claims_from_json(entry, problem, Solution))

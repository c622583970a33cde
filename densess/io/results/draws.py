"""Samples and splits as JSON, and the check of what such a document claims.

docs/jobs/sampling.md and docs/jobs/splitting.md have the keys. Change a layout only together with
its number in `FORMATS`, and keep reading the older ones.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from densess.check.arithmetic import integers
from densess.check.checker import check
from densess.check.jobs.sample import Population, check_estimates, is_balanced
from densess.check.jobs.split import recheck
from densess.check.layout import certificate_from_json
from densess.check.verdict import Rejected, Verdict, require
from densess.io.conditions.draws import SAMPLE_CONDITIONS, provable
from densess.io.conditions.source import Position, Source, is_listed
from densess.io.conditions.values import spelled
from densess.io.results.certificates import certificate_to_json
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
from densess.problem.draws import MOST_LISTED, Category, Draw, SampleRequest, Split, SplitRequest
from densess.problem.problem import Problem
from densess.problem.result import Result, Solution, Status
from densess.problem.table import Table

FORMATS = {"sample": 1, "split": 1}

_OPTIONS = {
    "sample": (*SAMPLE_CONDITIONS, "weights", "strata"),
    "split": ("strata", "together", "apart", "fixed", "any_size", "absolute"),
}
_DATA_KEYS = ("files", "reading", "columns", "decimals", "rows", "digest", "units")


def question_to_json(kind: str, width: int, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options as the command line takes them. `width` counts the columns to balance."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {spelled(key): plain(item) for key, item in value.items()}
        if is_listed(value):
            return list(map(plain, value))
        return value if value is None or isinstance(value, bool) else spelled(value)

    given = {name: options.get(name) for name in _OPTIONS[kind]}
    saved = {name: plain(value) for name, value in given.items() if value is not None}
    return {name: value for name, value in saved.items() if value} | {"width": width}


def target_to_json(target: Mapping[Any, Any]) -> list[list[Any]]:
    """Pairs of a column, by name or from 1, and its total."""
    return [[k + 1 if isinstance(k, Position) else str(k), spelled(v)] for k, v in target.items()]


def labels_to_json(strata: Sequence[Category]) -> list[list[Any]]:
    return [[s.name, list(s.labels) if len(s.labels) <= MOST_LISTED else []] for s in strata]


def question_from_json(document: dict[str, Any], source: Source) -> dict[str, Any]:
    """The options, with `width` and `target` or `groups`. Anyone may have written them."""
    kind, version, saved = document["kind"], document.get("format"), document.get("question")
    demand(type(version) is int and version > 0, "it has no format")
    if not isinstance(saved, dict):
        raise Rejected("the question is missing")

    def text(value: Any) -> bool:
        return isinstance(value, str)

    def many(fits: Callable[[Any], bool], kind: Any = list) -> Callable[[Any], bool]:
        items = dict.values if kind is dict else iter
        return lambda value: type(value) is kind and all(map(fits, items(value)))

    def texts(value: Any) -> bool:
        return text(value) or many(lambda item: item is None or text(item))(value)

    def pair(value: Any) -> bool:
        keyed = type(value) is list and len(value) == 2 and text(value[1])
        return keyed and (text(value[0]) or (type(value[0]) is int and 0 < value[0] <= columns))

    width, columns = saved.get("width"), len(source.names)
    if type(width) is not int or not 0 <= width <= columns:
        raise Rejected("the question does not say which columns it is about")
    shapes: dict[str, Callable[[Any], bool]] = {
        "size": texts,
        "quotas": many(many(texts, dict), dict),
        "tolerance": lambda value: texts(value) or many(text, dict)(value),
        "means": many(text, dict),
        "where": many(texts, dict),
        "strata": many(text),
        "any_size": lambda value: value is True,
        "absolute": lambda value: value is True,
        "target": many(pair),
        "groups": lambda value: texts(value) or many(text, dict)(value),
    }
    known = (*_OPTIONS[kind], "target" if kind == "sample" else "groups")
    for name in saved.keys() - {"width", "seed"}:
        require(name in known and shapes.get(name, text)(saved[name]), f"{name} is malformed")
    pairs = saved.get("target", ())
    return saved | {"target": {Position(k - 1) if type(k) is int else k: v for k, v in pairs}}


def _framed(
    kind: str, body: dict[str, Any], context: Mapping[str, Any], **more: Any
) -> dict[str, Any]:
    data = {key: context[key] for key in _DATA_KEYS if key in context}
    question = context["question"] | more
    return {"format": FORMATS[kind], "kind": kind} | body | {"question": question, "data": data}


def skipped_in(context: Mapping[str, Any]) -> np.ndarray:
    return np.array(context.get("skipped", ()), np.int64)


def split_to_json(split: Split, context: Mapping[str, Any]) -> dict[str, Any]:
    """A row of the files that was skipped has the group null."""
    decimals, groups = [column.decimals for column in split.columns], split.groups.tolist()
    if len(skipped := skipped_in(context)):
        places = skipped - np.arange(len(skipped))
        groups = np.insert(split.groups.astype(object), places, None).tolist()  # type: ignore[call-overload]
    body = {"groups": groups, "names": context["names"]} | _split_claims(split, decimals)
    if split.by_chance is not None:
        body["by_chance"] = _spreads(split.by_chance, decimals)
    return _framed("split", body, context)


def _split_claims(split: Split, decimals: Sequence[int]) -> dict[str, Any]:
    return {
        "sizes": split.sizes.tolist(),
        "totals": [amounts_to_json(line, decimals) for line in split.totals.tolist()],
        "spread": _spreads(split.spread, decimals),
        "worst": split.worst,
        "bound": split.bound,
        "even": split.even,
        "optimal": split.optimal,
    }


def _spreads(spreads: np.ndarray, decimals: Sequence[int]) -> list[Any]:
    if spreads.dtype != float:
        return amounts_to_json(spreads.tolist(), decimals)
    return [spread / 10**places for spread, places in zip(spreads.tolist(), decimals, strict=True)]


def check_split_document(
    document: dict[str, Any], table: Table, request: SplitRequest, skipped: np.ndarray
) -> Verdict:
    listed = document.get("groups")
    fits = isinstance(listed, list) and len(listed) == len(table) + len(skipped)
    require(fits, "it does not give one group for each row")
    cells = np.fromiter(document["groups"], object)
    require(all(cell is None for cell in cells[skipped]), "a row that was skipped has a group")
    require(document.get("names") == list(request.names), "the names are not the groups'")
    decimals = [column.decimals for column in request.columns]
    groups = np.delete(cells, skipped)
    return check_split(table, request, groups, document, lambda true: _split_claims(true, decimals))


def check_split(
    table: Table,
    request: SplitRequest,
    groups: Any,
    stated: Mapping[str, Any],
    claims: Callable[[Split], dict[str, Any]],
) -> Verdict:
    """`claims` writes what is true in the form of what was `stated`. Raises `Rejected`."""
    require(type(stated.get("optimal")) is bool, "optimal is not true or false")
    require(len(table) >= len(request.names), "there are more groups than rows")
    true = recheck(table, request, integers(groups, "groups"), stated["optimal"], lambda: None)
    for key, value in claims(true).items():
        given = stated.get(key)
        if key == "bound":
            require(type(given) is float and given <= value, "the bound is not proved")
        elif key != "optimal":
            same = np.array_equal(np.array(given, object), np.array(value, object))
            require(same, f"{key} is stated wrongly")
    proof = "; no split is better" if true.optimal else f"; {true.proof}"
    return Verdict(
        True, f"the groups keep every rule, with a worst spread of {true.worst:.4g}{proof}"
    )


def in_units(draw: Draw) -> dict[str, tuple[float, ...]]:
    """The floats of a sample, in the units of the user's columns."""
    found = {"by_chance": draw.by_chance, "estimate": draw.estimate}
    if draw.estimate is not None and draw.whole is not None:
        found["difference"] = tuple(e - w for e, w in zip(draw.estimate, draw.whole, strict=True))
    return {
        key: tuple(v / 10**c.decimals for v, c in zip(values, draw.columns, strict=True))
        for key, values in found.items()
        if values is not None
    }


def draw_to_json(
    draw: Draw, zone: int, context: Mapping[str, Any], ids: Sequence[str] | None
) -> dict[str, Any]:
    decimals = [column.decimals for column in draw.columns]

    def claims(result: Result, chosen: Solution | None) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if chosen is not None:
            found = rows_to_json(rows := in_files(chosen.rows, skipped_in(context)))
            found |= {"copies": chosen.copies.tolist()} if context["counted"] else {}
            found |= {} if ids is None else {"ids": [ids[row] for row in rows.tolist()]}
        for key in ("sum", "difference"):
            if (values := getattr(result, key)) is not None:
                found[key] = amounts_to_json(values, decimals)
        if result.distance is not None:
            found["distance"] = amount_to_json(result.distance, max(decimals))
            found["optimal"] = bool(result.optimal)
        found |= {} if result.conflict is None else {"conflict": result.conflict}
        for key in ("certificate", "conflict_proof"):
            if (proof := getattr(result, key)) is not None:
                found[key] = certificate_to_json(proof)
        return found

    body: dict[str, Any] = {"status": str(draw.result.status), "reason": draw.result.reason}
    body |= {"zone": context["zones"][zone]} if context.get("zones") else {}
    body |= claims(draw.result, None if draw.nearest else draw.chosen) | in_units(draw)
    if draw.chances is not None:
        body |= {"chances": draw.chances.tolist(), "swapped": draw.swapped}
    if draw.nearest is not None:
        body["nearest"] = claims(draw.nearest, draw.chosen)
    return _framed("sample", body, context, target=context["targets"][zone])


def check_sample_document(
    document: dict[str, Any], table: Table, request: SampleRequest, skipped: np.ndarray
) -> Verdict:
    problem = request.problem(0, table)
    decimals = [column.decimals for column in problem.targets]

    def claims(saved: Any, status: Any) -> Result:
        demand(isinstance(saved, dict), "nearest is not an object")
        demand(status in list(Status), "the status is none of yes, no and unknown")
        result = Result(status, "", conflict=saved.get("conflict"), optimal=saved.get("optimal"))
        if "rows" in saved or "packed_rows" in saved:
            rows = in_table(rows_from_json(saved, len(table) + len(skipped)), skipped, len(table))
            copies = naturals(saved.get("copies", [1] * len(rows)), "copies")
            demand(len(copies) == len(rows) and copies.all(), "copies does not match the rows")
            result.take = np.zeros(len(table), np.int64)
            result.take[rows] = copies
        for key in ("sum", "difference")[: 1 if _is_balanced(problem) else 2]:
            if key in saved:
                setattr(result, key, amounts_from_json(saved[key], decimals, key))
        if "distance" in saved and saved is not document:
            result.distance = amount_from_json(saved["distance"], problem.finest, "distance")
        for key in ("certificate", "conflict_proof"):
            if key in saved:
                setattr(result, key, certificate_from_json(saved[key]))
        return result

    result = claims(document, document.get("status"))
    nearest = claims(document["nearest"], "yes") if "nearest" in document else None
    chances = document.get("chances", [])
    demand(isinstance(chances, list) and set(map(type, chances)) <= {float}, "chances is malformed")
    return check_sample(table, request, result, nearest, np.array(chances), document)


def _is_balanced(problem: Problem) -> bool:
    return any(map(is_balanced, problem.columns))


def check_sample(
    table: Table,
    request: SampleRequest,
    result: Result,
    nearest: Result | None,
    chances: np.ndarray,
    stated: Mapping[str, Any],
) -> Verdict:
    """About the first zone. `chances` are those of the rows taken. May raise `Rejected`."""
    problem = request.problem(0, table)
    if result.status == Status.NO:
        verdict = check(provable(problem, request.any_copies, "solve"), result)
        if not verdict or nearest is None:
            return verdict
        near = check(provable(problem, request.any_copies, "nearest"), nearest)
        return Verdict(bool(near), f"{verdict.reason}; the nearest: {near.reason}")
    require(nearest is None, "it has nearest totals, but does not say no")
    if not (verdict := check(problem, result, may_miss=False)):
        return verdict
    take, population = np.asarray(result.take), Population(table, request)
    checked = check_estimates(population, problem, take, chances, stated)
    reason = "the rows, added up again, meet every condition" + f"; the {checked} are right" * bool(
        checked
    )
    return Verdict(True, f"{reason} (not checked: that the draw was random)", verdict.sum)

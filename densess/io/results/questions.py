"""The `question` of a saved result: the conditions in the user's terms, to be translated again."""

from collections.abc import Mapping
from typing import Any

from densess.io.conditions.source import Position, Source, is_listed, is_name
from densess.io.conditions.translation import Translation, translate
from densess.io.conditions.values import Bounds, spelled
from densess.io.results.fields import amount_to_json, amounts_from_json, demand, naturals
from densess.io.results.format1 import OldQuestion
from densess.io.tables.data import Data
from densess.io.tables.numbers import Number
from densess.io.tables.units import written_amount
from densess.options import CONDITIONS, OPTIONS
from densess.problem.problem import ROW_COUNT, Column, Problem

_APART = ("tolerance", "modulus", "quotas", "size")
"""Format 1 fixed their layout. Every other condition is saved as it was given."""


def source_of(data: Data) -> Source:
    first = len(data.names) + len(data.reading.quotas)
    categories = zip(data.reading.labels, enumerate(data.labels, first), strict=True)
    aliases = {name: j for j, name in enumerate(data.reading.columns)}

    def header() -> tuple[str, ...]:
        return data.header

    return Source(
        data.table, data.names, data.decimals, data.units, aliases, dict(categories), header
    )


def question_to_json(asked: Translation, target: Mapping[Any, Any]) -> dict[str, Any]:
    columns, options = asked.problem.targets, asked.options
    keys, *amounts = zip(*asked.targets, strict=True) if columns else ((),) * 4
    saved: dict[str, Any] = {"columns": [k + 1 if isinstance(k, Position) else k for k in keys]}
    for name, values in zip(("target", "tolerance", "modulus"), amounts, strict=True):
        saved[name] = list(map(_amount, values, columns))
    size = next((c for c in asked.problem.columns if c.name == ROW_COUNT), None)
    saved["size"] = None if options.get("size") is None or not size else [size.low, size.high]
    quotas = [
        (c, *pair) for c, rows in (options.get("quotas") or {}).items() for pair in rows.items()
    ]
    saved["quotas"] = [_rows(value) for _, _, value in quotas]
    if quotas:
        saved["categories"] = [[category, spelled(label)] for category, label, _ in quotas]
    if subtotals := {key: spelled(value) for key, value in target.items() if key not in keys}:
        saved["subtotals"] = subtotals
    for name in CONDITIONS:
        if name not in _APART and (value := options.get(name)) is not None:
            saved[name] = _plain(value, name)
    return saved


def _amount(value: Bounds | Number, column: Column) -> int | str:
    """Only a plain amount may be a JSON integer, since a bare number is no duration."""
    if isinstance(value, Number):
        value = Bounds(value, value, single=True)
    low, high = value.scaled(column.decimals)
    if value.single and column.unit == "plain":
        return amount_to_json(low or 0, column.decimals)
    ends = [
        "" if e is None else written_amount(e, column.decimals, column.unit) for e in (low, high)
    ]
    return ends[0] if value.single else "..".join(ends)


def _rows(value: Any) -> int | str:
    text = "..".join(map(spelled, value)) if isinstance(value, list | tuple) else spelled(value)
    return int(text) if text.isdecimal() else text


def _plain(value: Any, name: str) -> Any:
    if isinstance(value, Mapping):
        listed = list | tuple | set
        return {
            str(key): list(map(spelled, v)) if isinstance(v, listed) else spelled(v)
            for key, v in value.items()
        }
    if is_name(value):
        return value
    return f"{name} given in Python" if is_listed(value) else int(value)


def question_from_json(saved: Any, data: Data) -> Problem:
    """Raises InputError unless the question is well formed. Anyone may have written it."""
    demand(isinstance(saved, dict), "the question is missing")
    if "columns" not in saved:
        return _old_question(saved, data).about(data.table)
    lists = [saved.get(key) for key in ("columns", "target", "tolerance", "modulus")]
    demand(
        all(_is_list(values, (int, str), lists[0]) for values in lists), "its targets are malformed"
    )
    keys = [Position(key - 1) if type(key) is int else key for key in lists[0]]
    inside = all(0 <= key < len(data.names) for key in keys if type(key) is Position)
    demand(inside and len(set(keys)) == len(keys), "a target's column is missing or named twice")
    options = {name: saved.get(name) for name in CONDITIONS if name not in _APART}
    for name, value in [*options.items(), ("subtotals", saved.get("subtotals"))]:
        if value is not None and (name == "subtotals" or OPTIONS[name].grammar != "text"):
            texts = value.values() if isinstance(value, dict) else [None]
            demand(
                all(type(v) is str or _is_list(v, (str,), v) for v in texts), f"{name} is malformed"
            )
        else:
            demand(type(value) in (int, str, type(None)), f"{name} is malformed")
    pairs, counts, size = saved.get("categories", []), saved.get("quotas"), saved.get("size")
    fits = _is_list(counts, (int, str), pairs) and all(_is_list(p, (str,), [0, 0]) for p in pairs)
    demand(
        fits and len(set(map(tuple, pairs))) == len(pairs),
        "the quotas do not match their categories",
    )
    demand(size is None or _is_list(size, (int, type(None)), [0, 0]), "size is not a pair")
    options |= {
        "tolerance": lists[2] or None,
        "modulus": lists[3] or None,
        "size": size,
        "quotas": {},
    }
    for (category, label), count in zip(pairs, counts, strict=True):
        options["quotas"].setdefault(category, {})[label] = count
    goal = saved.get("goal")
    if goal == "nearest" and not any(spelled(value).strip("0.:%") for value in lists[2]):
        options["tolerance"] = None
    target = dict(zip(keys, lists[1], strict=True)) | (saved.get("subtotals") or {})
    return translate(source_of(data), target, options, str(goal)).problem


def _is_list(value: Any, kinds: tuple[type, ...], like: Any) -> bool:
    alike = isinstance(value, list) and isinstance(like, list) and len(value) == len(like)
    return alike and all(type(item) in kinds for item in value)


def _old_question(saved: dict[str, Any], data: Data) -> OldQuestion:
    size = None if saved.get("size") is None else naturals(saved["size"], "size").tolist()
    quotas = tuple(naturals(saved.get("quotas"), "quotas").tolist())
    demand(size is None or len(size) == 2, "size is not a pair")
    demand(len(quotas) == len(data.reading.quotas), "the quotas do not match their categories")
    target, tolerance, modulus = (
        amounts_from_json(saved.get(key), data.decimals, key)
        for key in ("target", "tolerance", "modulus")
    )
    zeros = (0,) * len(quotas)
    names = (*data.names, *(f"{column}:{value}" for column, value in data.reading.quotas))
    columns = target + quotas, tolerance + zeros, modulus + zeros
    return OldQuestion(*columns, size and tuple(size), len(quotas), names, data.decimals + zeros)

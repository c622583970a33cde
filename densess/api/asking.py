"""From the arguments of a call to problems, and from results back to the caller's units."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from densess.api.arguments import is_frame, wrong_length
from densess.api.sources import Given, has_default_labels
from densess.errors import InputError
from densess.io.conditions.source import Position, columns_named, is_listed, named_like, subtotal
from densess.io.conditions.translation import Translation, translate
from densess.io.tables.columns import listing
from densess.io.tables.frames import listed, named_columns
from densess.io.wording.units import in_units
from densess.options import OPTIONS
from densess.problem.problem import Problem
from densess.problem.result import Result
from densess.problem.table import Bitmap


class _Labelled(dict[Any, Any]):
    """A series or a frame's row. Its labels must be the table's, if that has any."""


def targets_from(targets: Any) -> list[Any]:
    """A data frame has one target in each row."""
    if is_frame(targets) and (named := named_columns(targets)) is not None:
        names, rows = [name for name, _ in named], zip(*(listed(c) for _, c in named), strict=True)
        if has_default_labels(names) or len(set(names)) < len(names):
            return list(rows)
        return [_Labelled(zip(names, row, strict=True)) for row in rows]
    if not isinstance(targets, Iterable) or isinstance(targets, str | Mapping):
        raise InputError("targets: expected a list of targets")
    return listed(targets) if is_frame(targets) else list(targets)


def questions(
    vectors: Any, targets: Sequence[Any], options: Mapping[str, Any], goal: str = "solve"
) -> list[tuple[Translation, dict[Any, Any]]]:
    """The translation of each target, and that target by column. They share one table."""
    targets = [values_from(target, "target") for target in targets]
    first = targets[0] if targets else None
    given = Given(vectors, len(first) if first else 1)

    def literal(name: str) -> bool:
        return named_like(name, given.names) is not None

    keys = dict.fromkeys(key for t in targets if isinstance(t, dict) for key in t)
    numbers, labels = columns_named(keys, options, literal)
    numbers = [given.position(name) for name in numbers]
    busy = {*numbers, *map(given.position, labels)}
    unnamed = [j for j in range(len(given.names)) if j not in busy]
    choices = unnamed, sorted({*unnamed, *numbers}), list(range(len(given.names)))
    summed = next((c for c in choices if len(c) == len(first or ())), unnamed or choices[1])
    if any(isinstance(t, list | _Labelled) for t in targets):
        numbers = [*summed, *numbers]
    else:
        summed = []
    named = [key for t in targets if type(t) is dict for key in t if not subtotal(key, literal)]
    numbers = list(dict.fromkeys([*numbers, *map(given.position, named)]))
    arrays = {name: value for name, value in options.items() if is_listed(value)}
    more = {
        kind: {n: v for n, v in arrays.items() if OPTIONS[n].names == kind}
        for kind in ("numbers", "labels")
    }
    counts, chunk_rows = arrays.get("counts"), options.get("chunk_rows")
    source = given.source(numbers, labels, more["numbers"], more["labels"], counts, chunk_rows)
    conditions, found = dict(options), []
    for name in ("tolerance", "modulus"):
        value = values_from(options.get(name), name)
        if isinstance(value, _Labelled):
            value = in_order(value, given, summed, name) if summed else dict(value)
        conditions[name] = value
    for target in targets:
        if isinstance(target, _Labelled):
            target = in_order(target, given, summed, "target")
        if isinstance(target, list):
            if len(target) != len(summed):
                raise wrong_length(len(target), len(summed))
            target = {Position(k): value for k, value in enumerate(target)}
        found.append((translate(source, target or {}, conditions, goal), target or {}))
    for text in dict.fromkeys(text for asked, _ in found for text in asked.warnings):
        warnings.warn(text, RuntimeWarning, stacklevel=4)
    return found


def problem_from(vectors: Any, target: Any, goal: str = "solve", **options: Any) -> Problem:
    return questions(vectors, [target], options, goal)[0][0].problem


def values_from(value: Any, what: str) -> Any:
    """None, a list with one value for each column, or a dict of them by name."""
    if value is None or isinstance(value, _Labelled):
        return value
    if isinstance(value, Mapping):
        return dict(value)
    if is_frame(value):
        if named_columns(value) is not None:
            rows = targets_from(value)
            if len(rows) != 1:
                raise InputError(f"{what}: expected one row, not {len(rows)}; see solve_many")
            return values_from(rows[0], what)
        index = getattr(value, "index", None) if hasattr(value, "loc") else None
        if index is None or has_default_labels(index) or not index.is_unique:
            return listed(value)
        return _Labelled(zip(index, listed(value), strict=True))
    return list(value) if is_listed(value) else [value]


def in_order(values: _Labelled, given: Given, summed: Sequence[int], what: str) -> list[Any]:
    if not given.labelled:
        return list(values.values())
    names = [given.names[j] for j in summed]
    if set(values) != set(names):
        theirs, ours = (listing(list(map(str, labels))) for labels in (values, names))
        raise InputError(
            f"{what}: its labels, {theirs}, are not the table's columns, {ours}; "
            "a dict picks some columns by name"
        )
    return [values[name] for name in names]


def in_callers_units(result: Result, problem: Problem) -> Result:
    """Amounts of a column with decimals become `Decimal`s, and a packed take an array."""
    if isinstance(result.take, Bitmap):
        result = replace(result, take=np.asarray(result.take))
    return _converted(result, problem, lambda v, places: Decimal(in_units(v, places)))


def in_scaled_units(result: Result, problem: Problem) -> Result:
    """The inverse. What is not whole in its column's units stays, and the checker rejects it."""

    def scaled(value: Any, places: int) -> Any:
        if not (isinstance(value, int) or (isinstance(value, Decimal) and value.is_finite())):
            return value
        top, bottom = value.as_integer_ratio()
        return value if top * 10**places % bottom else top * 10**places // bottom

    return _converted(result, problem, scaled)


def _converted(result: Result, problem: Problem, convert: Any) -> Result:
    decimals, changes = [column.decimals for column in problem.targets], dict[str, Any]()
    for name in ("sum", "difference", "nearby") if any(decimals) else ():
        if (values := getattr(result, name)) is not None:
            pairs = zip(values, decimals, strict=True)
            changes[name] = tuple(convert(v, places) if places else v for v, places in pairs)
    cost = problem.cost.decimals if problem.cost else 0
    for name, places in (
        ("distance", max(decimals, default=0)),
        ("objective", cost),
        ("bound", cost),
    ):
        if places and (value := getattr(result, name)) is not None:
            changes[name] = convert(value, places)
    return replace(result, **changes) if changes else result

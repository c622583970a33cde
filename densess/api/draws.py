"""`sample` and `split`, and the checks of their results."""

import inspect
import math
import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from decimal import Decimal
from numbers import Integral
from typing import Any

import numpy as np

from densess.api.arguments import seconds_from, seed_from, wrong_length
from densess.api.asking import (
    in_callers_units,
    in_order,
    in_scaled_units,
    targets_from,
    values_from,
)
from densess.api.sources import Given
from densess.check.verdict import Rejected, Verdict, require
from densess.errors import InputError, TimeLimit
from densess.goals.sample.flow import draw_samples
from densess.goals.split.search import find_split
from densess.io.conditions.draws import sample_request, split_request
from densess.io.conditions.source import (
    Position,
    Source,
    columns_named,
    is_listed,
    named_like,
    subtotal,
)
from densess.io.results import draws as saved
from densess.io.tables.numbers import is_number
from densess.io.wording.units import in_units
from densess.jobs import Asked
from densess.problem.draws import NO_TABLE, Draw, Draws, Sample, Split
from densess.problem.problem import Problem
from densess.problem.result import Result, Solution, Status
from densess.runtime.local import LocalRun, run_local

_FLOAT_DIGITS = 15  # so many digits of a float are its own
_SMALL_FLOAT = 1e-3  # a column of smaller ones would keep too few digits, and is read cell by cell


def sample(
    table: Any,
    size: Any = None,
    *,
    weights: Any = None,
    target: Any = None,
    strata: Any = None,
    quotas: Mapping[Any, Mapping[Any, Any]] | None = None,
    counts: Any = None,
    columns: Any = None,
    tolerance: Any = None,
    means: Mapping[Any, Any] | None = None,
    mean_weight: Any = None,
    where: Mapping[Any, Any] | None = None,
    seed: int = 0,
    time_limit: float | None = 60,
    progress: Callable[[Any], object] | None = None,
) -> Sample:
    """Draw rows at random, each by its chance, such that the totals come out right.

    `weights` are the expected copies of each row, scaled to `size` if that is given, and equal by
    default. Without a `target`, the rows drawn, each divided by its chance, give the totals of the
    `columns` as closely as fairness allows; by default those are all columns of numbers. With one,
    the plain totals meet it exactly, and the chances are the nearest to the weights that allow it.
    Each combination of `strata` gets its share to within one row. `weights` and `strata` are names
    of columns, or have one value for each row. The other options are those of `solve`.

    Conditions that cannot hold together give the status no, with a `conflict`.
    """
    return _sampled(_ask_sample([target], **locals()), progress)[0]


def sample_many(table: Any, targets: Iterable[Any], **options: Any) -> list[Sample]:
    """`sample` for each target, as for the zones of a population. `time_limit` is for them all."""
    given = _bound(sample, table, target=None, **options)
    return _sampled(_ask_sample(targets_from(targets), **given), given["progress"])


def split(
    table: Any,
    groups: Any,
    *,
    strata: Any = None,
    together: Any = None,
    apart: Any = None,
    fixed: Any = None,
    any_size: bool = False,
    absolute: bool = False,
    columns: Any = None,
    seed: int = 0,
    time_limit: float | None = 60,
    progress: Callable[[Any], object] | None = None,
) -> Split:
    """Share the rows out among groups whose totals are as even as they can be.

    `groups` is a number, a list of shares, or a mapping from names to shares. Sizes follow the
    shares to within one row, unless `any_size` or `together` is given. Rows with the same value in
    `together` share a group, those with the same in `apart` do not, and `fixed` names a row's
    group. The `strata` are shared out evenly first. Each of these four is a column's name, or has
    one value for each row. The aim is then the least worst spread of the `columns`, by default all
    of numbers, each measured in its standard deviation, or in its own units if `absolute`.

    At the time limit, or on Ctrl-C, the result is the best split so far.
    """
    asked = _ask_split(**locals())
    run = LocalRun(find_split(asked.table, asked.goal), asked.time_limit, _listener(progress))
    try:
        return returned_split(run.finish())
    except KeyboardInterrupt:
        if run.driver.value() is None:
            raise
        return returned_split(run.driver.value())


def ask_sample(*arguments: Any, targets: Any = None, **options: Any) -> Asked:
    given = _bound(sample, *arguments, **options)
    asked = _ask_sample([given["target"]] if targets is None else targets_from(targets), **given)
    return asked._replace(context=asked.context | {"many": targets is not None})


def ask_split(*arguments: Any, **options: Any) -> Asked:
    return _ask_split(**_bound(split, *arguments, **options))


def _bound(function: Callable[..., Any], *arguments: Any, **options: Any) -> dict[str, Any]:
    bound = inspect.signature(function).bind(*arguments, **options)
    bound.apply_defaults()
    return bound.arguments


def _listener(progress: Any) -> Any:
    if progress is not None and not callable(progress):
        raise InputError("progress: expected a function of one argument")
    return progress


def _sampled(asked: Asked, progress: Any) -> list[Sample]:
    draws = run_local(draw_samples(asked.table, asked.goal), asked.time_limit, _listener(progress))
    return returned_samples(draws, asked.context | {"many": True})


class _Columns:
    """Sorts a call's columns by their jobs. Values given row by row get their option's name."""

    def __init__(self, table: Any, options: dict[str, Any], width: int = 1) -> None:
        self.given, self.options = Given(table, width), options
        self._labels, self._more = list[Any](), dict[str, Any]()
        parts = self._strata(options["strata"])
        options["strata"] = [
            self._category(part, "strata" + f" {k + 1}" * (len(parts) > 1))
            for k, part in enumerate(parts)
        ]
        for name in ("together", "apart", "fixed"):
            if options.get(name) is not None:
                options[name] = self._category(options[name], name)

    def _strata(self, strata: Any) -> list[Any]:
        """One column or several, each by its name or by its values."""
        if isinstance(strata, Mapping) or len(getattr(strata, "shape", ())) == 2:
            return list(strata.T if isinstance(strata, np.ndarray) else Given(strata).columns)
        if not isinstance(strata, list | tuple):
            return [] if strata is None else [strata]
        names = self.given.names
        several = all(map(is_listed, strata)) or len(names) >= len(strata) != len(self.given)
        # A list as long as the table has a value for each row, unless it names different columns.
        named = all(isinstance(v, str) and v in names for v in strata)
        return list(strata) if several or (named and len({*strata}) == len(strata)) else [strata]

    def _category(self, value: Any, what: str) -> Any:
        if is_listed(value):
            self._more[what] = value
            return what
        self._labels.append(value)
        return value

    def balanced(self, others: Sequence[Any] = ()) -> list[int]:
        """Those named, or else every column of numbers that has no other job."""
        given, named = self.given, self.options["columns"]
        if named is not None:
            return list(dict.fromkeys(map(given.position, named if is_listed(named) else [named])))
        busy = set(map(given.position, [*self._labels, *others]))
        return [
            j
            for j, c in enumerate(given.columns)
            if j not in busy and _is_numeric(c, given.labelled)
        ]

    def source(
        self,
        summed: list[int],
        labels: Sequence[Any] = (),
        rounded: Sequence[int] = (),
        **more: Any,
    ) -> Source:
        given, counts = self.given, self.options.get("counts")
        for j in rounded:
            if (short := _rounded(np.asarray(given.columns[j]))) is not None:
                given.columns[j], places = short  # type: ignore[index]
                text = f"column {str(given.names[j])[:60]!r}: rounded to {places} decimals"
                warnings.warn(text, RuntimeWarning, stacklevel=4)
        labels = list(dict.fromkeys([*self._labels, *labels]))
        return given.source(summed, labels, more, self._more, counts if is_listed(counts) else None)


def _is_numeric(column: Any, labelled: bool) -> bool:
    """In a frame, text is a label. In a list or an array, it may spell exact decimals."""
    kind = str(getattr(column, "dtype", None) or getattr(column, "type", "object")).lower()
    if kind != "object" and not kind.startswith("<u"):
        return re.match(r"u?int\d|float|double|bool|decimal", kind) is not None
    first = next((value for value in column if value is not None and value == value), None)
    spelled = isinstance(first, str) and not labelled and is_number(first)
    return spelled or isinstance(first, int | float | Decimal | np.number)


def _rounded(values: np.ndarray) -> tuple[np.ndarray, int] | None:
    """Floats at one scale, which is far quicker to read than one for each, and its decimals."""
    if values.dtype.kind != "f" or not np.isfinite(values).all():
        return None
    largest = float(abs(values).max(initial=0))
    if not _SMALL_FLOAT <= largest < 10 ** (_FLOAT_DIGITS - 1):
        return None
    places = _FLOAT_DIGITS - 1 - max(math.floor(math.log10(largest)), 0)
    wide = values.astype(float)
    # A float32 stands for its own short decimal, if it has one.
    for short in range(6 * (values.dtype != float)):
        if (np.round(wide, short).astype(values.dtype) == values).all():
            return None
    return None if ((found := np.round(wide, places)) == wide).all() else (found, places)


def _weights(values: Any) -> Any:
    """Weights only steer, so floats are rounded without a word; but none becomes 0."""
    if (rounded := _rounded(np.asarray(values))) is None:
        return values
    return np.where(rounded[0] == 0, np.sign(np.asarray(values)) / 10 ** rounded[1], rounded[0])


def _context(source: Source, question: dict[str, Any], strata: Any) -> dict[str, Any]:
    names = [name or f"column{j + 1}" for j, name in enumerate(source.names)]
    reading = {"columns": list(source.names)} if all(source.names) else {}
    reading |= {"labels": list(map(str, source.categories))} if source.categories else {}
    data = {"files": [], "reading": reading, "columns": names, "decimals": list(source.decimals)}
    more = {"question": question, "strata": saved.labels_to_json(strata)}
    return data | {"rows": len(source.table), "digest": None} | more


def _sample_source(
    targets: list[Any], table: Any, options: dict[str, Any]
) -> tuple[Source, int, list[dict[Any, Any]]]:
    """Also the number of summed columns, and the targets by column. Names `options`' arrays."""
    columns = _Columns(table, options, len(targets[0] or [0]) if targets else 1)
    given, weights = columns.given, options["weights"]

    def literal(name: str) -> bool:
        return named_like(name, given.names) is not None

    def by_column(target: Any) -> dict[Any, Any]:
        if target is None or type(target) is dict:
            return target or {}
        totals = target if type(target) is list else in_order(target, given, summed, "target")
        if len(totals) != len(summed):
            raise wrong_length(len(totals), len(summed))
        return {Position(j): total for j, total in enumerate(totals)}

    keys = dict.fromkeys(key for target in targets if type(target) is dict for key in target)
    numbers, labels = columns_named(keys, options, literal)
    named = [given.position(key) for key in keys if not subtotal(key, literal)]
    by_name = [] if weights is None or is_listed(weights) else [weights]
    summed = columns.balanced([*labels, *by_name])
    if named and all(type(target) is dict for target in targets):
        if options["columns"] is not None and set(summed) != set(named):
            raise InputError("columns: with a target, only the target's columns are balanced")
        summed = named
    more = {name: options[name] for name in ("mean_weight",) if is_listed(options[name])}
    if weights is not None:
        own = by_name and given.position(weights) not in summed
        options["weights"] = name = str(weights) if own else "the weights"
        more[name] = _weights(
            given.column(weights) if by_name else given.per_row(weights, "weights")
        )
    every = list(dict.fromkeys([*summed, *named, *map(given.position, numbers)]))
    source = columns.source(every, labels, [] if any(targets) else summed, **more)
    return source, len(summed), list(map(by_column, targets))


def _ask_sample(targets: list[Any], table: Any, **options: Any) -> Asked:
    options["tolerance"] = values_from(options["tolerance"], "tolerance")
    targets = [values_from(target, "target") for target in targets]
    source, width, targets = _sample_source(targets, table, options)
    request, texts = sample_request(source, width, targets, options)
    for text in texts:
        warnings.warn(text, RuntimeWarning, stacklevel=3)
    request = replace(request, all_chances=True, seed=seed_from(options["seed"]))
    by_row = {name: None for name in ("counts", "mean_weight") if is_listed(options[name])}
    question = saved.question_to_json("sample", width, options | by_row) | {"seed": request.seed}
    context = _context(source, question, request.strata) | {
        "targets": list(map(saved.target_to_json, targets)),
        "counted": source.table.counted or options["counts"] is not None,
    }
    return Asked(source.table, request, context, seconds_from(options["time_limit"]))


def _ask_split(table: Any, groups: Any, **options: Any) -> Asked:
    columns = _Columns(table, options)
    summed = columns.balanced()
    source, seconds = columns.source(summed, rounded=summed), seconds_from(options["time_limit"])
    request = split_request(source, len(summed), groups, options)
    request = replace(request, seed=seed_from(options["seed"]), time_limit=seconds)
    stated: Any = str(groups) if isinstance(groups, str | Integral) else list(request.names)
    if request.by_share:
        stated = dict(zip(request.names, map(str, request.shares), strict=True))
    question = saved.question_to_json("split", len(summed), options)
    context = _context(source, question | {"groups": stated, "seed": request.seed}, request.strata)
    return Asked(source.table, request, context | {"names": list(request.names)}, seconds)


def returned_samples(draws: Draws, context: Mapping[str, Any]) -> Any:
    found = [_sample(draw, context["rows"], context["counted"]) for draw in draws.zones]
    return found if context.get("many") else found[0]


def _sample(draw: Draw, length: int, counted: bool) -> Sample:
    problem = Problem(NO_TABLE, draw.columns)

    def with_take(result: Result, chosen: Solution | None) -> Result:
        if chosen is not None:
            result = replace(result, take=np.zeros(length, np.int64 if counted else np.int8))
            np.asarray(result.take)[chosen.rows] = chosen.copies
        return in_callers_units(result, problem)

    result = with_take(draw.result, None if draw.nearest else draw.chosen)
    own: dict[str, Any] = {field.name: getattr(result, field.name) for field in fields(Result)}
    own |= saved.in_units(draw)
    found = Sample(**own, chances=draw.all_chances, swapped=draw.swapped)
    if draw.nearest is not None:
        found.nearest = with_take(draw.nearest, draw.chosen)
        found.nearby, found.nearby_take = found.nearest.sum, found.nearest.take
    return found


def returned_split(found: Split | None, context: Any = None) -> Split:
    """Amounts of a column with decimals become `Decimal`s, or floats where a share cuts them."""
    if found is None:
        raise TimeLimit("no split that keeps the rules was found in the time allowed")
    decimals = [column.decimals for column in found.columns]

    def converted(values: Any) -> Any:
        if values is None or not any(decimals):
            return values
        if values.dtype == float:
            return values / 10.0 ** np.array(decimals)
        amount = np.frompyfunc(
            lambda v, places: Decimal(in_units(v, places)) if places else v, 2, 1
        )
        return amount(values.astype(object), np.array(decimals, object))

    changed = {key: converted(getattr(found, key)) for key in ("totals", "spread", "by_chance")}
    return replace(found, **changed)


def verify_split(table: Any, groups: Any, result: Split, **options: Any) -> Verdict:
    asked = ask_split(table, groups, **options)

    def claims(true: Split) -> dict[str, Any]:
        keys = ("sizes", "totals", "spread", "worst", "bound", "even")
        return {key: vars(returned_split(true))[key] for key in keys}

    try:
        return saved.check_split(asked.table, asked.goal, result.groups, vars(result), claims)
    except Rejected as failure:
        return Verdict(False, str(failure))


def verify_sample(table: Any, target: Any, result: Sample, **options: Any) -> Verdict:
    asked = ask_sample(table, target=target, **options)
    problem = asked.goal.problem(0, asked.table)
    estimated: dict[str, Any] = {"difference": None} if result.estimate is not None else {}
    try:
        claim = replace(result, nearby=None, nearby_take=None, **estimated)
        nearest = result.nearest and in_scaled_units(result.nearest, problem)
        chances = np.zeros(0)
        if result.status == Status.YES and result.take is not None:
            chances = np.asarray(result.chances, float)
            require(chances.shape == np.shape(result.take), "it has no chance for each row")
            chances = chances[np.flatnonzero(result.take)]
        claim_ = in_scaled_units(claim, problem)
        return saved.check_sample(asked.table, asked.goal, claim_, nearest, chances, vars(result))
    except Rejected as failure:
        return Verdict(False, str(failure))
    except (TypeError, ValueError) as error:
        return Verdict(False, f"the result is malformed: {error}")

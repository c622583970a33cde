"""Each condition as columns of a `Problem`. docs/jobs/conditions.md says what they mean.

`verify` translates a saved question again with this code, so its result must not change between
releases: a certificate speaks of the columns in this order and at these scales.
"""

import difflib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from densess.errors import InputError
from densess.io.conditions.source import Source, is_listed, is_name, subtotal
from densess.io.conditions.values import Bounds, bounds, ends_of, number, part_of, spelled
from densess.io.tables.numbers import Number
from densess.io.wording.units import column_name, wanted
from densess.options import CONDITIONS, OPTIONS, Range
from densess.problem.problem import ONES, ROW_COUNT, Column, Problem, Term
from densess.problem.table import MAX_COUNT

_NO_CODE = -1


@dataclass
class Translation:
    """`flags` says that messages name options as the command line does.

    `targets` has the key, bounds, tolerance and modulus of each column that is a target.
    """

    source: Source
    options: Mapping[str, Any]
    goal: str
    flags: bool
    problem: Problem
    targets: list[tuple[Any, Bounds, Number, Number]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def what(self, name: str) -> str:
        flag = OPTIONS[name].flag if name in OPTIONS else f"--{name}"
        return flag if self.flags and flag else name


def translate(
    source: Source,
    target: Mapping[Any, Any],
    options: Mapping[str, Any],
    goal: str = "solve",
    flags: bool = False,
) -> Translation:
    """`target` maps a column's name or `Position`, or a subtotal, to a value or a range."""
    asked = Translation(source, options, goal, flags, Problem(source.table, ()))
    _targets(asked, target)
    for name in CONDITIONS:
        if name in _TRANSLATIONS and options.get(name) is not None:
            columns = tuple(_TRANSLATIONS[name](asked, options[name], asked.what(name)) or ())
            asked.problem = asked.problem.adding(*columns)
    problem = asked.problem
    if not problem.columns:
        asked.problem = problem.adding(Column(ONES, 0, name=ROW_COUNT, condition="size 0.."))
    if goal == "nearest" and not problem.targets:
        raise InputError(f"{asked.what('nearest')} needs a target to come near to")
    if goal == "nearest" and (problem.cost or options.get("tolerance") is not None):
        other = "an objective" if problem.cost else asked.what("tolerance")
        raise InputError(f"{asked.what('nearest')} cannot be combined with {other}")
    return asked


def _targets(asked: Translation, target: Mapping[Any, Any]) -> None:
    source, what, plain, others = asked.source, asked.what("target"), [], list[Column]()
    for key, value in target.items():
        part = subtotal(key, lambda name: source.find(name) is not None)
        whole = _amounts(asked, key if part is None else part[0], what)
        label = f"{what} {whole.name if part is None else key}".rstrip()
        found = bounds(value, label, whole.unit, shares=part is not None)
        if part is None:
            plain.append((key, whole, found))
            continue
        taken = [p[2] for k in target if (p := subtotal(k, lambda _: False)) and p[:2] == part[:2]]
        for name, column in _by_label(asked, whole, part[1], part[2], taken, what):
            column = replace(column, name=f"{whole.name}[{part[1]}={name}]")
            if found.share or name != part[2]:
                others += _bounded(
                    replace(column, condition=f"{key}={spelled(value)}"), found, whole
                )
            else:
                plain.append((key, column, found))
    keys = [key for key, _, _ in plain]
    columns: list[Column] = []
    extras = zip(
        *(_per_target(asked, name, keys) for name in ("tolerance", "modulus")), strict=True
    )
    for (key, column, found), (tolerance, modulus) in zip(plain, extras, strict=True):
        room = _tolerance(tolerance, column, found, asked.what("tolerance"))
        period = number(modulus, asked.what("modulus"), column.unit)
        if min(room.digits, period.digits) < 0:
            negative = "tolerance" if room.digits < 0 else "modulus"
            raise InputError(f"{asked.what(negative)}: must not be negative")
        if period.digits and None in found[:2]:
            raise InputError(f"{asked.what('modulus')}: the range of {key} needs both ends")
        column = _finer(column, max(found.places, Bounds(room, period).places))
        (low, high), slack = found.scaled(column.decimals), room.scaled(column.decimals)
        column = replace(
            column,
            low=None if low is None else low - slack,
            high=None if high is None else high + slack,
            modulus=period.scaled(column.decimals),
            target=True,
            aim=low if found.single else None,
        )
        columns.append(
            replace(column, condition=f"{column_name(column, len(columns))}={wanted(column)}")
        )
        asked.targets.append((key, found, room, period))
    asked.problem = asked.problem.adding(*columns, *others)


def _per_target(asked: Translation, name: str, keys: Sequence[Any]) -> list[Any]:
    """From one value for all, a list, or a mapping in which 0 goes without saying."""
    value, what, find = asked.options.get(name), asked.what(name), asked.source.find
    if isinstance(value, Mapping):
        places = {key if find(key) is None else find(key): k for k, key in enumerate(keys)}
        found = [0] * len(keys)
        for key, amount in value.items():
            if (k := places.pop(key if find(key) is None else find(key), None)) is None:
                raise InputError(
                    f"{what}: {key!r} is not one of the summed columns, or named twice"
                )
            found[k] = amount
        return found
    values = list(value) if value is not None and is_listed(value) else [value or 0]
    if len(values) not in (1, len(keys)):
        raise InputError(f"{what}: give one number, or one for each of the {len(keys)} columns")
    return values * len(keys) if len(values) == 1 else values


def _tolerance(value: Any, column: Column, found: Bounds, what: str) -> Number:
    """A relative one is rounded down to the column's decimals, which loses no sum."""
    if (part := part_of(value, what, column.unit)) is None:
        return number(value, what, column.unit)
    if not found.single:
        raise InputError(f"{what}: {value} needs a single target to be relative to, not a range")
    places = max(column.decimals, found.places)
    return Number(abs(found.scaled(places)[0] or 0) * part.digits // 10**part.places, places)


def _finer(column: Column, places: int) -> Column:
    if places <= column.decimals:
        return column
    return replace(column, terms=_times(column, 10 ** (places - column.decimals)), decimals=places)


def _times(column: Column, factor: int) -> tuple[Term, ...]:
    return tuple(replace(term, weight=term.weight * factor) for term in column.terms if factor)


def _bounded(column: Column, found: Bounds, whole: Column) -> Iterator[Column]:
    """The column within bounds, which may be shares of the total of `whole`."""
    if not found.share:
        column = _finer(column, found.places)
        low, high = found.scaled(column.decimals)
        yield replace(column, low=low, high=high)
        return
    # part ≥ share·whole is linear: part − share·whole ≥ 0.
    places = max(found.places, column.decimals - whole.decimals)
    scale, (low, high) = 10 ** (places - column.decimals + whole.decimals), found.scaled(places)
    sides = [(low, 0, 0)] if low == high else [(low, 0, None), (high, None, 0)]
    for share, least, most in sides:
        if share is not None:
            common = math.gcd(scale, share)
            terms = (*_times(column, scale // common), *_times(whole, -share // common))
            name = f"the margin on {column.condition}"
            yield Column(terms, least, most, name=name, condition=column.condition)


def _by_label(
    asked: Translation, whole: Column, category: Any, label: str, taken: Sequence[str], what: str
) -> Iterator[tuple[str, Column]]:
    """`whole` over the rows with this label; or for *, with each that is not blank or `taken`."""
    at, labels = asked.source.labels(category, what)
    if label == "*" and label not in labels:
        skipped = {"", *taken}
        chosen = [(code, text) for code, text in enumerate(labels) if text not in skipped]
    else:
        chosen = [(_code(asked, category, labels, label, what), label)]
    for code, text in chosen:
        yield text, replace(whole, terms=(replace(whole.terms[0], category=at, codes=(code,)),))


def _code(asked: Translation, category: Any, labels: Sequence[str], label: str, what: str) -> int:
    if label in labels:
        return labels.index(label)
    lowered = {text.casefold(): text for text in labels[:20_000]}
    near = difflib.get_close_matches(label.casefold(), lowered, 1, 0.5)
    hint = f"; did you mean {lowered[near[0]]!r}?" if near else ""
    asked.warnings.append(f"{what}: no row has {label!r} in the column {category!r}{hint}")
    return _NO_CODE


def _row_bounds(value: Any, what: str, shares: bool = False) -> Bounds:
    if isinstance(value, range):
        raise InputError(f"{what}: give one number, a pair (low, high) or a Range")
    if is_listed(value):
        if len(value) != 2:
            raise InputError(f"{what}: give one number, or a pair (low, high)")
        value = Range(*value)
    found = bounds(value, what, shares=shares)
    if any(end and end.digits < 0 for end in (found.low, found.high)):
        raise InputError(f"{what}: must not be negative")
    if found.places and not found.share:
        raise InputError(f"{what}: expected a whole number of rows, not {spelled(value)}")
    return found


def _text(found: Bounds) -> str:
    def end(value: Number | None) -> str:
        if value is None or not found.share:
            return "" if value is None else str(value)
        return f"{Number(value.digits * 100, value.places).trimmed()}%"

    low, high = end(found.low), end(found.high)
    return low if low and low == high else f"{low}..{high}"


def _quotas(asked: Translation, quotas: Mapping[Any, Any], what: str) -> Iterator[Column]:
    rows = Column(ONES)
    given = asked.options.get("size")
    size = _row_bounds("0.." if given is None else given, asked.what("size")).scaled(0)
    for category, values in quotas.items():
        if not hasattr(values, "items"):
            raise InputError(
                f"{what}: expected a mapping from each value of {category!r} to its rows"
            )
        labelled = [(spelled(label), value) for label, value in values.items()]
        for label, value in labelled:
            found = _row_bounds(value, f"{what} {category}:{label}", shares=True)
            condition = f"{category}:{label}={_text(found)}"
            if found.share and size[0] == size[1]:
                found = _shares_in_rows(found, size[0] or 0)
            taken = [other for other, _ in labelled] if label == "*" else []
            for name, column in _by_label(asked, rows, category, label, taken, what):
                named = replace(column, name=f"{category}:{name}", condition=condition)
                yield from _bounded(named, found, rows)


def _shares_in_rows(found: Bounds, size: int) -> Bounds:
    """Plain counts are easier to meet. Shares that no count fits stay, and are refuted."""
    (low, high), unit = found.scaled(found.places), 10**found.places
    least, most = -(-(low or 0) * size // unit), size if high is None else high * size // unit
    return Bounds(Number(least, 0), Number(most, 0)) if least <= most else found


def _size(asked: Translation, size: Any, what: str) -> Iterator[Column]:
    found = _row_bounds(size, what)
    found = found._replace(low=found.low or Number(0, 0))
    yield Column(ONES, *found.scaled(0), name=ROW_COUNT, condition=f"size {_text(found)}")


def _amounts(asked: Translation, name: Any, what: str) -> Column:
    source, j = asked.source, asked.source.numbers(name, what)
    unit = str(source.units[j])
    return Column((Term((j,)),), name=source.names[j], decimals=source.decimals[j], unit=unit)


def _means(asked: Translation, means: Mapping[Any, Any], what: str) -> Iterator[Column]:
    """A mean is the share of Σ weight·value in Σ weight, which must be positive."""
    weight, by = Column(ONES, name=ROW_COUNT), asked.options.get("mean_weight")
    if by is not None:
        weight = _amounts(asked, by if is_name(by) else "mean_weight", asked.what("mean_weight"))
    for name, value in means.items():
        column = _amounts(asked, name, what)
        found = bounds(value, f"{what} {name}", column.unit)._replace(share=True)
        condition = f"mean {column.name}={spelled(value)}" + f" by {weight.name}" * (by is not None)
        product = Term(column.terms[0].factors + weight.terms[0].factors)
        total = Column((product,), decimals=column.decimals + weight.decimals, condition=condition)
        yield from _bounded(total, found, weight)
        yield replace(weight, low=1, condition=condition)


def _mean_weight(asked: Translation, name: Any, what: str) -> None:
    if not asked.options.get("means"):
        raise InputError(f"{what} needs {asked.what('means')}")


def _where(asked: Translation, filters: Mapping[Any, Any], what: str) -> Iterator[Column]:
    """No row is taken whose label is not among those allowed."""
    from densess.io.conditions.filters import within
    from densess.io.tables.dates import is_date

    dates = asked.options.get("date_order"), asked.what("date_order")
    for category, given in filters.items():
        at, labels = asked.source.labels(category, what)
        values = list(given) if isinstance(given, list | tuple | set) else [given]
        allowed: set[int] = set()
        for value in values:
            text = spelled(value)
            # A day is the same however it is written, and whatever its time.
            ends = ends_of(value) or ((text, text) if is_date(text) else None)
            if ends is None or text in labels:
                allowed.add(_code(asked, category, labels, text, what))
            else:
                allowed.update(within(labels, ends, f"{what} {category}", *dates))
        condition = f"where {category}={' or '.join(sorted(map(spelled, values)))}"
        barred = Term(category=at, codes=tuple(sorted(set(range(len(labels))) - allowed)))
        yield Column((barred,), 0, 0, name=f"the rows barred by {category}", condition=condition)


def _together(asked: Translation, name: Any, what: str) -> None:
    at, labels = asked.source.labels(name if is_name(name) else "together", what)
    blank = labels.index("") if "" in labels else _NO_CODE
    asked.problem = replace(asked.problem, together=(at, blank))


def _cost(asked: Translation, value: Any, what: str) -> None:
    if asked.problem.cost:
        raise InputError(f"give {asked.what('minimize')} or {asked.what('maximize')}, not both")
    name = what.lstrip("-")
    cost = Column(ONES, name=ROW_COUNT)
    if is_name(value) or is_listed(value):
        cost = _amounts(asked, value if is_name(value) else name, what)
    elif value != 1:
        raise InputError(f"{what}: give a column's name, one number a row, or 1 to count rows")
    asked.problem = replace(asked.problem, cost=cost, maximize=name == "maximize")


def _counts(asked: Translation, value: Any, what: str) -> None:
    """Counts that differ from row to row are part of the table."""
    if is_listed(value):
        return
    if asked.source.table.counted:
        raise InputError(f"give {what} or --count-column, not both")
    if isinstance(value, str) and value.strip().lower() == "any":
        from densess.io.conditions.unbounded import with_enough_copies

        asked.problem = with_enough_copies(asked.problem, asked.goal, what)
        return
    copies = number(value, what).trimmed()
    if copies.places or not 0 <= copies.digits <= MAX_COUNT:
        raise InputError(f"{what}: must be whole, at least 0 and below 2**63, or else any")
    asked.problem = replace(asked.problem, copies=copies.digits)


_TRANSLATIONS: dict[str, Callable[[Translation, Any, str], Iterator[Column] | None]] = {
    "quotas": _quotas,
    "size": _size,
    "means": _means,
    "mean_weight": _mean_weight,
    "where": _where,
    "together": _together,
    "minimize": _cost,
    "maximize": _cost,
    "counts": _counts,
}
"""Each gives columns, or changes the problem. A tolerance and a modulus are part of the targets."""

"""The options of `sample` and `split` as requests, for Python, the command line and `verify`.

Options name columns of the `Source`. A saved no speaks of a sample's columns in this order.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

from densess.errors import InputError
from densess.io.conditions.source import Source, is_listed
from densess.io.conditions.translation import translate
from densess.io.conditions.values import number, spelled
from densess.io.tables.columns import listing
from densess.problem.draws import NO_TABLE, Category, SampleRequest, SplitRequest
from densess.problem.problem import ONES, ROW_COUNT, Column, Problem, Term
from densess.problem.table import MAX_COUNT

SAMPLE_CONDITIONS = ("size", "quotas", "counts", "tolerance", "means", "mean_weight", "where")
"""Those of `densess.options` that a sample takes."""

_FINEST_SHARE = 10**9  # a float share stands for the nearest fraction with such a denominator


def sample_request(
    source: Source,
    width: int,
    targets: Sequence[Mapping[Any, Any]],
    options: Mapping[str, Any],
    flags: bool = False,
) -> tuple[SampleRequest, list[str]]:
    """And warnings. A zone without a target balances the source's first `width` columns."""
    conditions = {name: options.get(name) for name in SAMPLE_CONDITIONS}
    dash, counts = "--" * flags, conditions["counts"]
    if any_copies := isinstance(counts, str) and counts.strip().lower() == "any":
        conditions["counts"] = MAX_COUNT
    weights, barred = None, []
    if options.get("weights") is not None:
        weights = _column(source, source.numbers(options["weights"], f"{dash}weights"))
    if weights and not all(c.load().rows[:, weights.plain].all() for c in source.table.chunks):
        nothing = Term(category=weights.plain, codes=(0,))
        barred = [Column((nothing,), 0, 0, name="the rows of weight 0", condition="weight above 0")]
    if not (weights or any(targets) or conditions["quotas"] or conditions["size"] is not None):
        raise InputError(f"say how many rows to draw: give {dash}size, {dash}weights or a target")
    zones, warnings, size = [], list[str](), None
    for target in targets:
        asked = translate(source, target, conditions, flags=flags)
        columns = [c for c in asked.problem.columns if c.condition != "size 0.."]
        size = next((c.low for c in columns if c.name == ROW_COUNT and c.exact), None)
        if not asked.problem.targets:
            columns[:0] = (replace(_column(source, j), target=True) for j in range(width))
        problem = replace(asked.problem, table=NO_TABLE, capped=any_copies)
        zones.append(replace(problem, columns=(*columns, *barred) or problem.columns))
        warnings += asked.warnings
    strata = _strata(source, options, dash)
    request = SampleRequest(tuple(zones), size, weights, strata, any_copies)
    return request, list(dict.fromkeys(warnings))


def provable(problem: Problem, any_copies: bool, goal: str) -> Problem:
    """The zone as the solver takes it, with a count of copies that changes no answer."""
    from densess.io.conditions.unbounded import with_enough_copies

    problem = problem.within(0) if goal == "nearest" else problem  # It knows no tolerance.
    uncapped = replace(problem, copies=None, capped=False)
    return with_enough_copies(uncapped, goal, "copies") if any_copies else problem


def split_request(
    source: Source, width: int, groups: Any, options: Mapping[str, Any], flags: bool = False
) -> SplitRequest:
    """The source's first `width` columns are balanced, or else the number of rows."""
    dash = "--" * flags
    names, shares = _groups(groups, f"{dash}groups", len(source.table))
    found = {
        name: _category(source, options[name], dash + name)
        for name in ("together", "apart", "fixed")
        if options.get(name) is not None
    }
    for label in set(found["fixed"].labels) - {"", *names} if "fixed" in found else ():
        raise InputError(
            f"{dash}fixed: {label[:60]!r} is not one of the groups, {listing(names, 12)}"
        )
    columns = tuple(_column(source, j) for j in range(width)) or (Column(ONES, name="rows"),)
    return SplitRequest(
        columns,
        names,
        shares or (1,) * len(names),
        shares is not None,
        _strata(source, options, dash),
        any_size=bool(options.get("any_size")),
        absolute=bool(options.get("absolute")),
        **found,  # type: ignore[arg-type]
    )


def _column(source: Source, j: int) -> Column:
    unit, terms = str(source.units[j]), (Term((j,)),)
    return Column(terms, name=source.names[j], decimals=source.decimals[j], unit=unit)


def _category(source: Source, name: Any, what: str) -> Category:
    at, labels = source.labels(name, what)
    return Category(str(name), at, tuple(labels))


def _strata(source: Source, options: Mapping[str, Any], dash: str) -> tuple[Category, ...]:
    names = dict.fromkeys(options.get("strata") or ())
    return tuple(_category(source, name, f"{dash}strata") for name in names)


def _groups(groups: Any, what: str, rows: int) -> tuple[tuple[str, ...], tuple[int, ...] | None]:
    """From a number, shares, names, names with shares, or the text of any: `train=70,test=30`."""
    if isinstance(groups, str):
        words = [word.strip() for word in groups.split(",")]
        if "=" in groups:
            return _named([word.rpartition("=")[::2] for word in words], what)
        groups = (
            int(words[0])
            if words[0].isdecimal() and len(words) == 1 and len(groups) < 19
            else words
        )
    if isinstance(groups, Integral) and not isinstance(groups, bool) and int(groups) > 0:
        if int(groups) > rows:
            raise InputError(
                f"{what}: {groups:,} groups need {groups:,} rows, and there are {rows:,}"
            )
        return tuple(map(str, range(int(groups)))), None
    if hasattr(groups, "items") and len(groups):
        return _named([(spelled(name), share) for name, share in groups.items()], what)
    if not is_listed(groups) or len(groups) < 2:
        raise InputError(f"{what}: expected a number of groups, at least 1, or a share for each")
    if all(isinstance(word, str) and word[:1].isalpha() for word in groups):
        return _named([(name, 1) for name in groups], what)[0], None
    return _named([(str(k), share) for k, share in enumerate(groups)], what)


def _named(pairs: list[tuple[str, Any]], what: str) -> tuple[tuple[str, ...], tuple[int, ...]]:
    names, shares = tuple(name.strip() for name, _ in pairs), []
    if not all(names) or len(set(names)) < len(names):
        raise InputError(f"{what}: give each group a name of its own, as in train=80,test=20")
    for name, share in pairs:
        if isinstance(share, Real) and math.isfinite(share):
            exact = Fraction(share if isinstance(share, Fraction) else str(share))
            shares.append(exact.limit_denominator(_FINEST_SHARE))
        else:
            digits, places = number(share.rstrip("% ") if isinstance(share, str) else share, what)
            shares.append(Fraction(digits, 10**places))
        if shares[-1] <= 0:
            raise InputError(f"{what}: the share of group {name} must be more than 0")
    unit = math.lcm(*(share.denominator for share in shares))
    whole = [int(share * unit) for share in shares]
    return names, tuple(share // math.gcd(*whole) for share in whole)

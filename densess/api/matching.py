"""`densess.match`, and the steps that the command line and the cluster share with it."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from densess.api.arguments import seconds_from, seed_from
from densess.api.sources import Given, codes_of, decimals_of
from densess.check.jobs.match import judge
from densess.check.verdict import Verdict
from densess.errors import InputError
from densess.goals.match.flow import as_job, match_job
from densess.goals.match.signs import opposite_signs, signs_differ
from densess.io.conditions.values import number
from densess.io.ledgers.books import Book, Labels, ledger_from, oddities
from densess.io.ledgers.document import about, matching_from_json
from densess.io.ledgers.rules import OPTIONS, Roles, Rules, rules_from
from densess.io.ledgers.wording import cautions
from densess.io.tables.numbers import Number
from densess.io.tables.reading import Reading
from densess.jobs import Asked
from densess.problem.matching import Ledger, Matching
from densess.runtime.local import run_local


def match(
    items: Any,
    payments: Any = None,
    *,
    amount: Any = None,
    by: Any = None,
    within: Any = None,
    size: Any = None,
    tolerance: Any = 0,
    merge: int = 1,
    id_column: Any = None,
    date_order: Any = None,
    signs: str | None = None,
    seed: int = 0,
    time_limit: float | None = 60,
    progress: Callable[[Any], object] | None = None,
) -> Matching:
    """Give each payment the items that add up to it, or group one ledger's rows to add up to zero.

    The tables are data frames, mappings of columns, or plain lists of amounts. A column is a name,
    or a tuple of two where the tables differ, and `by` may be a list of columns. `within` is
    "date=-45d..3d" or {"date": (-45, 3)}. Rows are given by position, whatever `id_column` is, and
    nothing is drawn at random, whatever `seed` is. Doubts are raised as `RuntimeWarning`s.
    """
    options = {"amount": amount, "by": by, "within": within, "size": size, "tolerance": tolerance}
    options |= {"merge": merge, "id_column": id_column, "date_order": date_order, "signs": signs}
    job = ask(items, payments, seed=seed, time_limit=time_limit, **options)
    matching = run_local(match_job(job.table, job.goal), job.time_limit, progress)
    for text in cautions(matching, str):
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    return in_callers_units(matching, job.context)


def ask(
    items: Any, payments: Any = None, *, seed: int = 0, time_limit: Any = 60, **options: Any
) -> Asked:
    """The arguments of `match` as a job."""
    seed_from(seed)
    seconds, (ledger, context, doubts) = seconds_from(time_limit), _open(items, payments, options)
    for text in doubts:
        warnings.warn(text, RuntimeWarning, stacklevel=3)
    return Asked(*as_job(ledger), context, seconds)


def in_callers_units(matching: Matching, context: Mapping[str, Any]) -> Matching:
    if not (decimals := context["decimals"]):
        return matching
    matches = [
        replace(found, difference=Decimal(str(Number(found.difference, decimals))))
        for found in matching.matches
    ]
    return replace(matching, matches=matches)


def verify_matching(items: Any, payments: Any, matching: Matching, **options: Any) -> Verdict:
    """`densess.verify` for a result of `match`."""
    ledger, context, _ = _open(items, payments, options)
    try:
        document = {key: matching[key] for key in ("open", "undecided")}
        document["matches"] = [
            {key: found[key] for key in ("status", "payment", "rows", "with", "alternatives")}
            | {"difference": str(number(found["difference"], "a difference"))}
            for found in matching.matches
        ]
        return judge(ledger, matching_from_json(document, context["decimals"], [None]))
    except (InputError, TypeError, LookupError) as fault:
        return Verdict(False, f"the matching is malformed: {fault}")


def _open(
    items: Any, payments: Any, options: dict[str, Any]
) -> tuple[Ledger, dict[str, Any], list[str]]:
    """The ledger, the context of a job on it, and warnings."""
    for name in options.keys() - {*OPTIONS, "seed", "time_limit", "progress"}:
        raise TypeError(f"match() got an unexpected keyword argument {name!r}")
    tables = [Given(items)] if payments is None else [Given(items), Given(payments)]
    if options.get("amount") is None and all(len(table.names) == 1 for table in tables):
        options = options | {"amount": [table.names[0] for table in tables]}
    rules = rules_from(options, [table.names for table in tables], option=str)
    books = list(map(_book, ("items", "payments"), tables, rules.roles))
    ledger, decimals, signs, doubts = prepared(books, rules)
    context = about(ledger, decimals, rules.typed() | signs, [Reading()] * len(tables))
    return ledger, context, doubts


def _book(name: str, table: Given, roles: Roles) -> Book:
    try:
        cells = {column: table.column(column) for column in (roles.amount, *roles.labels)}
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    amounts, decimals, _ = decimals_of(cells[roles.amount], f"{name}, column {roles.amount!r}")
    for column in roles.labels:
        if isinstance(cells[column], np.ndarray) and cells[column].dtype.kind == "M":
            cells[column] = cells[column].astype("M8[D]")  # Nanoseconds are listed as integers.
    labels = {column: Labels(*codes_of(cells[column])) for column in roles.labels}
    return Book(name, amounts, decimals, labels, np.arange(len(table)), f"{name}, row {{}}".format)


class Prepared(NamedTuple):
    """`signs` is the option of that name as it was settled, or is empty for a single ledger."""

    ledger: Ledger
    decimals: int
    signs: dict[str, str]
    doubts: list[str]


def prepared(books: Sequence[Book], rules: Rules) -> Prepared:
    ledger, decimals = ledger_from(books, rules)
    doubts, option = list(oddities(books, rules, ledger)), rules.option("signs")
    if ledger.payments is None:
        return Prepared(ledger, decimals, {}, doubts)
    reverse = rules.signs == "opposite"
    if rules.signs is None and signs_differ(ledger):
        reverse = opposite_signs(ledger)
        done, other = ("reversed", "same") if reverse else ("taken as written", "opposite")
        doubts.append(
            f"most payments differ in sign from most items, and their signs are {done}; "
            f"if that is wrong, set {option} to {other}"
        )
    ledger = ledger.with_payments_negated() if reverse else ledger
    return Prepared(ledger, decimals, {"signs": "opposite" if reverse else "same"}, doubts)

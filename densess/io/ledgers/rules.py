"""The options of `match`, from the command line, from Python or from a saved result."""

import datetime
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from densess.errors import InputError
from densess.io.conditions.source import named_like
from densess.io.conditions.values import ends_of, number, part_of, spelled
from densess.io.tables.dates import ORDERS
from densess.io.tables.numbers import Number
from densess.problem.matching import Terms

OPTIONS = (
    "amount",
    "by",
    "within",
    "size",
    "tolerance",
    "merge",
    "id_column",
    "date_order",
    "signs",
)
SIGNS = ("same", "opposite")

_DAYS = re.compile(r"([-+]?[0-9]{1,5})\s*(d|days?|w|weeks?)?")
_ANY_DAYS = 10**6
"""An open end of a window: more than lies between any two dates."""


@dataclass(frozen=True)
class Roles:
    """What the columns of one side are for. A blank `id_column` means that the side has none."""

    amount: Any
    by: tuple[Any, ...]
    date: Any
    date_order: str | None
    id_column: Any

    @property
    def labels(self) -> tuple[Any, ...]:
        """The columns that are read as text."""
        named = (*self.by, self.date, self.id_column)
        return tuple(dict.fromkeys(name for name in named if name is not None))


@dataclass(frozen=True)
class Rules:
    """`roles` has one entry for each side. `tolerance` joins the terms once the scale is known.

    `option` spells an option's name for messages. `signs` is None where it is to be detected.
    """

    roles: tuple[Roles, ...]
    terms: Terms
    tolerance: Number
    signs: str | None
    option: Callable[[str], str]

    def terms_at(self, decimals: int) -> Terms:
        digits, places = self.tolerance
        return replace(self.terms, tolerance=digits * 10**decimals // 10**places)

    def typed(self) -> dict[str, Any]:
        """The same rules as they would be typed on the command line."""

        def joined(names: Iterable[Any]) -> str:
            return ":".join("" if name is None else str(name) for name in names)

        roles, terms, (part, whole) = self.roles, self.terms, self.terms.share
        found: dict[str, Any] = {
            "amount": joined(side.amount for side in roles),
            "by": list(map(joined, zip(*(side.by for side in roles), strict=True))),
            "size": f"{terms.least}..{terms.most or ''}",
            "tolerance": f"{Decimal(100 * part) / whole:f}%" if part else str(self.tolerance),
            "merge": str(terms.merge),
        }
        if roles[0].date is not None:
            window = "..".join("" if abs(end) == _ANY_DAYS else f"{end}d" for end in terms.window)
            found["within"] = f"{joined(side.date for side in roles)}={window}"
            found["date_order"] = (
                joined(side.date_order for side in roles) if roles[1:] else roles[0].date_order
            )
        return {name: value for name, value in found.items() if value not in (None, [], ":")}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def rules_from(
    options: Mapping[str, Any], names: Sequence[Sequence[Any]], option: Callable[[str], str] = flag
) -> Rules:
    """`names` has the names of each side's columns, so that a colon in one keeps its meaning."""
    single = len(names) == 1

    def paired(name: str, value: Any) -> Sequence[Any]:
        return _paired(value, names, option(name))

    if options.get("amount") is None:
        raise InputError(f"{option('amount')}: name the column of amounts")
    keys = [paired("by", key) for key in _keys(options.get("by"), names)]
    date, window = _within(options.get("within"), single, option("within"))
    orders = paired("date_order", options.get("date_order"))
    if any(order not in (None, *ORDERS) for order in orders):
        raise InputError(f"{option('date_order')}: expected dmy, mdy or ymd, or one for each file")
    ids = paired("id_column", options.get("id_column"))
    if not single and ids[0] == ids[1]:
        # Invoices have numbers, and a bank's lines often have none.
        known = [
            i if named_like(i, own) is not None else None for i, own in zip(ids, names, strict=True)
        ]
        ids = known if any(known) else ids
    amounts, dates = paired("amount", options["amount"]), paired("within", date)
    if None in amounts or any(None in key for key in keys) or (date is not None and None in dates):
        raise InputError("name a column in each file, as C for both or as C:C2")
    roles = tuple(
        Roles(amounts[k], tuple(key[k] for key in keys), dates[k], orders[k], ids[k])
        for k in range(len(names))
    )
    least, most = _size(options.get("size"), 1 + single, option("size"))
    tolerance, share = _tolerance(options.get("tolerance") or 0, option("tolerance"))
    merge = 1 if options.get("merge") is None else _count(options["merge"], option("merge"))
    if options.get("signs") not in (None, *SIGNS):
        raise InputError(f"{option('signs')}: expected same or opposite")
    if single and (merge > 1 or share[0] or options.get("signs")):
        what = (
            option("merge")
            if merge > 1
            else "a relative tolerance"
            if share[0]
            else option("signs")
        )
        raise InputError(f"{what} needs payments apart from the items; one ledger adds up to zero")
    terms = Terms(least, most, window, 0, share, merge)
    return Rules(roles, terms, tolerance, options.get("signs"), option)


def _keys(value: Any, names: Sequence[Sequence[Any]]) -> Iterator[Any]:
    """The columns of `by`, from a list or apart by commas. For two tables, a tuple is a pair."""
    if isinstance(value, list) or (isinstance(value, tuple) and len(names) == 1):
        for key in value:
            yield from _keys(key, names)
    elif isinstance(value, str) and not any("," in str(name) for own in names for name in own):
        yield from map(str.strip, value.split(",")) if "," in value else [value]
    elif value is not None:
        yield value


def _paired(value: Any, names: Sequence[Sequence[Any]], what: str) -> Sequence[Any]:
    """One for each side, from C, from C:C2 or from a pair."""
    if isinstance(value, str) and ":" in value and named_like(value, names[0]) is None:
        halves = [(value[: c.start()], value[c.end() :]) for c in re.finditer(":", value)]
        value = next((h for h in halves if named_like(h[0], names[0]) is not None), halves[0])
        value = tuple(half.strip() or None for half in value)
    pair = value if isinstance(value, tuple | list) else [value] * len(names)
    if len(pair) != len(names) or not all(isinstance(one, str | int | None) for one in pair):
        raise InputError(f"{what}: expected one name" + ", or one for each file" * (len(names) > 1))
    return pair


def _within(value: Any, single: bool, what: str) -> tuple[Any, tuple[int, int]]:
    if value is None:
        return None, (0, 0)
    column = window = None
    if isinstance(value, str):
        column, _, window = value.rpartition("=")
    elif isinstance(value, Mapping) and len(value) == 1:
        ((column, window),) = value.items()
    elif isinstance(value, tuple) and len(value) == 2:
        column, window = value
    if column in (None, ""):
        raise InputError(f"{what}: expected a column and days, as date=45d or date=-45d..3d")
    ends = window if isinstance(window, tuple) and len(window) == 2 else ends_of(window)
    if ends is None:
        early, late = -_days(window, what), _days(window, what)
    else:
        early = -_ANY_DAYS if ends[0] is None else _days(ends[0], what)
        late = _ANY_DAYS if ends[1] is None else _days(ends[1], what)
    if early > late:
        raise InputError(f"{what}: the window is empty; for the 45 days before, write -45d..0d")
    if single and early not in (0, -late):
        raise InputError(f"{what}: for one ledger, give the days that a group may span, as 7d")
    return column, (early, late)


def _days(value: Any, what: str) -> int:
    if isinstance(value, datetime.timedelta) and not value.seconds:
        value = value.days
    if (found := _DAYS.fullmatch(spelled(value).lower())) is None:
        raise InputError(
            f"{what}: {spelled(value)[:40]!r} is not whole days or weeks, as 45d or 6w"
        )
    return int(found[1]) * (7 if (found[2] or "d")[0] == "w" else 1)


def _count(value: Any, what: str, least: int = 1) -> int:
    if not re.fullmatch("[0-9]{1,9}", text := spelled(value)) or int(text) < least:
        raise InputError(f"{what}: expected a whole number from {least} on, not {text[:40]!r}")
    return int(text)


def _size(value: Any, fewest: int, what: str) -> tuple[int, int | None]:
    if isinstance(value, range) and value.step == 1:
        value = value.start, value.stop - 1
    ends = value if isinstance(value, tuple | list) and len(value) == 2 else ends_of(value)
    low, high = ends or (value, value)
    least = max(fewest, 0 if low is None else _count(low, what, 0))
    return least, None if high is None else _count(high, what, least)


def _tolerance(value: Any, what: str) -> tuple[Number, tuple[int, int]]:
    """An amount, or else a share."""
    digits, places = given = (part := part_of(value, what, "plain")) or number(value, what)
    if digits < 0 or (part and digits >= 10**places):
        raise InputError(f"{what}: must not be negative, nor 100% or more")
    return (Number(0, 0), (digits, 10**places)) if part else (given, (0, 1))

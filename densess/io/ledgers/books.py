"""Puts the items and the payments on one scale, one calendar and one list of accounts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from densess.errors import InputError
from densess.io.ledgers.rules import Roles, Rules, flag
from densess.io.ledgers.wording import counted
from densess.io.tables.dates import date_of, read_dates
from densess.io.tables.grid import folded
from densess.problem.matching import Ledger, Side

_MOST = 2**60
"""Totals stay below this, so that the kernel's sums, margins and differences fit 64 bits."""


class Labels(NamedTuple):
    """A code for each row, and the text of each code."""

    codes: np.ndarray
    texts: Sequence[str]


@dataclass(frozen=True)
class Book:
    """One file or data frame as it was read. An amount v stands for v / 10**decimals.

    `positions` counts the rows that were skipped too, and `place` says where a position stands.
    If `lenient`, rows without a readable date are left out.
    """

    name: str
    amounts: np.ndarray
    decimals: int
    labels: Mapping[Any, Labels]
    positions: np.ndarray
    place: Callable[[int], str]
    lenient: bool = False

    def texts(self, column: Any) -> dict[int, str] | None:
        """The text at each position."""
        if column is None:
            return None
        codes, texts = self.labels[column]
        return dict(
            zip(self.positions.tolist(), map(texts.__getitem__, codes.tolist()), strict=True)
        )


def ledger_from(books: Sequence[Book], rules: Rules) -> tuple[Ledger, int]:
    """The ledger, with the signs as written, and the decimals of its amounts."""
    decimals = max(book.decimals for book in books)
    terms, sides = rules.terms_at(decimals), []
    for book, roles, accounts in zip(books, rules.roles, _accounts(books, rules), strict=True):
        factor = 10 ** (decimals - book.decimals)
        total = sum(map(abs, book.amounts.tolist())) or 1
        if total * factor + terms.tolerance >= _MOST:
            raise InputError(
                f"{book.name}: the amounts, to {decimals} decimals, add up to more than 18 digits; "
                "round them (--round 2), or use `solve`, which takes numbers of any length"
            )
        days = _days(book, roles, rules)
        side = Side(book.amounts.astype(np.int64) * factor, accounts, days, book.positions)
        sides.append(side[days >= 0])
    return Ledger(sides[0], sides[1] if sides[1:] else None, terms), decimals


def _accounts(books: Sequence[Book], rules: Rules) -> list[np.ndarray]:
    """Codes in the order of the names, so that they do not depend on the order of the rows."""
    lengths = [len(book.amounts) for book in books]
    accounts = np.zeros(sum(lengths), np.int64)
    for columns in zip(*(roles.by for roles in rules.roles), strict=True):
        labels = [book.labels[column] for book, column in zip(books, columns, strict=True)]
        code_of = {t: c for c, t in enumerate(sorted({t for _, texts in labels for t in texts}))}
        shared = [np.array([code_of[t] for t in texts], np.int64)[codes] for codes, texts in labels]
        _, accounts = np.unique(
            accounts * len(code_of) + np.concatenate(shared), return_inverse=True
        )
    return np.split(accounts, np.cumsum(lengths)[:-1])


def _days(book: Book, roles: Roles, rules: Rules) -> np.ndarray:
    """-1 for a row that is left out."""
    if roles.date is None:
        return np.zeros(len(book.amounts), np.int64)
    codes, texts = book.labels[roles.date]

    def where(code: int) -> str:
        return f"{book.place(int(book.positions[(codes == code).argmax()]))}, column {roles.date!r}"

    days = read_dates(texts, roles.date_order, where, rules.option("date_order"), book.lenient)
    if None in days and not book.lenient:
        hint = "; --skip-bad-rows leaves such rows out" * (rules.option is flag)
        raise InputError(f"{where(days.index(None))}: the date is missing{hint}")
    return np.array([-1 if day is None else day for day in days], np.int64)[codes]


def oddities(books: Sequence[Book], rules: Rules, ledger: Ledger) -> Iterator[str]:
    """What would leave payments unmatched for a reason that the user may not intend."""
    items, payments = ledger.items, ledger.payments
    for book, roles, side in zip(books, rules.roles, ledger.sides, strict=True):
        if lost := len(book.amounts) - len(side):
            yield f"{book.name}: {counted(lost, 'row')} without a date left out"
        for column in roles.by:
            codes, texts = book.labels[column]
            if "" in texts and (blanks := int((codes == texts.index("")).sum())):
                yield (
                    f"{book.name}: {column!r} is blank in {counted(blanks, 'row')}, "
                    "which can match only rows that are blank there too"
                )
    if payments is None or not len(items) or not len(payments):
        return
    if zeros := int((payments.amounts == 0).sum()):
        yield f"{books[1].name}: the amount is 0 in {counted(zeros, 'row')}"
    if len(strangers := payments.positions[~np.isin(payments.accounts, items.accounts)]):
        example = _account_at(books, rules, int(strangers[0]))
        yield f"no item has the account of {counted(len(strangers), 'payment')}, such as {example}"
    early, late = ledger.terms.window
    days, paid = items.days, payments.days
    if days.max() < paid.min() + early or days.min() > paid.max() + late:
        spans = (f"{date_of(int(d.min()))} to {date_of(int(d.max()))}" for d in (days, paid))
        yield "no item is within the dates: items run from {}, payments from {}".format(*spans)


def _account_at(books: Sequence[Book], rules: Rules, position: int) -> str:
    """A payment's account, with the items' spelling if that differs in case or leading zeros."""
    parts = []
    for theirs, own in zip(*(roles.by for roles in rules.roles), strict=True):
        codes, texts = books[1].labels[own]
        text, known = (
            texts[codes[books[1].positions.searchsorted(position)]],
            books[0].labels[theirs],
        )
        alike = [t for t in known.texts if folded(t).lstrip("0") == folded(text).lstrip("0")]
        hint = f" (the items have {alike[0][:40]!r})" if alike and text not in alike else ""
        parts.append(repr(text[:40]) + hint)
    return ", ".join(parts)

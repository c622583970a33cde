"""A matching in words."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from densess.io.ledgers.document import Ids
from densess.io.ledgers.rules import OPTIONS, flag
from densess.io.tables.numbers import Number
from densess.problem.matching import DOUBTFUL, Match, Matching

_SHOWN = 40
"""Matches or rows printed for a person, who reads a longer list in the workbook."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def described(matching: Matching, decimals: int, ids: Ids) -> Iterator[str]:
    """A line for each of the first matches, and the summary."""

    def items(rows: Sequence[int]) -> str:
        return _named(rows, ids[0], "item")

    def parts(match: Match) -> Iterator[str]:
        if match.together:
            yield f"with {_named(match.together, ids[-1], 'payment')}"
        if match.rows:
            yield items(match.rows) + "".join(f" or {items(rows)}" for rows in match.alternatives)
            if match.difference:
                yield f"difference {Number(match.difference, decimals)}"
            yield f"chance {match.chance:g}"
        yield from remarks(match, ids)

    shown = matching.matches[:_SHOWN]
    who = [
        f"group {at}" if match.payment is None else _named([match.payment], ids[-1], "payment")
        for at, match in enumerate(shown, 1)
    ]
    for name, match in zip(who, shown, strict=True):
        yield f"{name:<{max(map(len, who))}}  {match.status:<9}  {'; '.join(parts(match))}".rstrip()
    if len(matching.matches) > _SHOWN:
        yield f"... and {len(matching.matches) - _SHOWN:,} more; see --selection or --json"
    yield matching.summary[1]


def _named(rows: Sequence[int], ids: Mapping[int, str] | None, noun: str) -> str:
    names = ", ".join((ids and ids[row][:60]) or str(row) for row in rows[:_SHOWN])
    more = f" and {len(rows) - _SHOWN:,} more" * (len(rows) > _SHOWN)
    return f"{noun}{'s' * (len(rows) > 1)} {names}{more}"


def remarks(match: Match, ids: Ids = (None,)) -> Iterator[str]:
    """Why a person should look at a match before it is booked."""
    if match.doubtful:
        yield "may be a coincidence"
    if match.rivals:
        yield f"{_named(match.rivals, ids[-1], 'payment')} could have these items instead"
    if match.rows and match.status == "unknown":
        yield "the search for other explanations is incomplete"


def cautions(matching: Matching, option: Callable[[str], str]) -> Iterator[str]:
    """What a person should know before booking. `option` spells an option's name."""
    held = [found for found in matching.matches if found.rows]
    narrow = f"{option('by')}, {option('within')} or {option('size')}"
    if doubtful := [found.chance or 0 for found in held if found.doubtful]:
        yield (
            f"{len(doubtful):,} of {counted(len(held), 'explanation')} may be a coincidence: "
            f"chance alone would give {DOUBTFUL} or more of the same size, and up to "
            f"{max(doubtful):g}; narrow the candidates with {narrow}"
        )
    if rivals := {payment for found in held for payment in found.rivals}:
        yield (
            f"{counted(len(rivals), 'payment')} without items could have had those of another, "
            "as when an invoice is paid twice"
        )
    if not matching.complete:
        why = (
            f"were stopped; raise {option('time_limit')}, or"
            if matching.stopped
            else "are too large;"
        )
        yield f"some searches {why} narrow them with {narrow}"


def as_options(context: Mapping[str, Any]) -> str:
    """The question as it would be typed, with each file's reading options."""
    typed = [
        f"{flag(name)} {value}"
        for name, given in context["question"].items()
        for value in (given if isinstance(given, list) else [given])
        if name in OPTIONS
    ]
    sides = ("items_", "payments_") if context["data"][1:] else ("",)
    for side, data in zip(sides, context["data"], strict=True):
        for name, value in data["reading"].items():
            text = ",".join(map(str, value)) if isinstance(value, list) else value
            typed.append(flag(side + name) + f" {text}" * (value is not True))
    return " ".join(typed)

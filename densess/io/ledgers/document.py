"""A matching as one JSON object. docs/jobs/matching.md has the keys.

Change the layout only together with `FORMAT`, and keep reading the older ones.
"""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from densess.errors import InputError, NewerFormat
from densess.io.results.fields import amount_from_json, amount_to_json, demand
from densess.io.tables.reading import Reading
from densess.problem.matching import STATUSES, Ledger, Match, Matching, Side

KIND = "match"
FORMAT = 1

Ids: TypeAlias = Sequence[Mapping[int, str] | None]
"""For the items and then for any payments: the id at each position, if there is a column of ids."""


def about(
    ledger: Ledger, decimals: int, question: dict[str, Any], readings: Sequence[Reading]
) -> dict[str, Any]:
    """What a matching is of, as the context of a job. `question` has the options as typed."""
    data = [
        {"reading": reading.to_json(), "rows": len(side), "digest": _digest(side, decimals)}
        for side, reading in zip(ledger.sides, readings, strict=True)
    ]
    return {"question": question, "data": data, "decimals": decimals}


def _digest(side: Side, decimals: int) -> str:
    """Accounts are left out, since their codes depend on the other side. The checker has them."""
    digest = hashlib.sha256(b"%d" % decimals)
    for values in (side.amounts, side.days, side.positions):
        digest.update(values.astype("<i8").tobytes())
    return digest.hexdigest()[:16]


def matching_to_json(matching: Matching, context: Mapping[str, Any], ids: Ids) -> dict[str, Any]:
    def entry(match: Match) -> dict[str, Any]:
        found: dict[str, Any] = {} if match.payment is None else {"payment": match.payment}
        found |= {"status": match.status, "rows": match.rows, "with": match.together}
        found["alternatives"] = match.alternatives
        if match.rows:
            found["difference"] = amount_to_json(match.difference, context["decimals"])
            found |= {"chance": match.chance, "doubtful": match.doubtful, "rivals": match.rivals}
        return found | _ids(match, ids)

    return {
        "format": FORMAT,
        "kind": KIND,
        "counts": matching.counts,
        "matches": list(map(entry, matching.matches)),
        "open": matching.open,
        "undecided": matching.undecided,
        "question": context["question"],
        "data": context["data"],
    }


def _ids(match: Match, ids: Ids) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if match.payment is not None and (of_payment := ids[-1]) is not None:
        found["id"] = of_payment.get(match.payment)
    if (of_item := ids[0]) is not None:
        found["ids"] = list(map(of_item.get, match.rows))
    return found


def check_format(document: dict[str, Any]) -> None:
    version, data = document.get("format"), document.get("data")
    demand(type(version) is int and version > 0, "not a matching saved by densess")
    if document["format"] > FORMAT:
        raise NewerFormat("the matching was saved by a newer densess; upgrade to read it")
    demand(isinstance(document.get("question"), dict), "the question is missing")
    listed = isinstance(data, list) and all(isinstance(side, dict) for side in data)
    demand(listed, "it does not say how the data were read")


def matching_from_json(document: dict[str, Any], decimals: int, ids: Ids) -> Matching:
    """What a document claims. Raises InputError unless the claim is well formed."""
    matches = []
    for entry in _list(document.get("matches"), dict, "matches"):
        demand(entry.get("status") in STATUSES, "a status is not one of the four")
        demand(type(entry.get("payment")) in (int, type(None)), "a payment is not a position")
        match = Match(entry["status"], entry.get("payment"))
        match.rows = _list(entry.get("rows"), int, "rows")
        match.together = _list(entry.get("with", []), int, "with")
        listed = _list(entry.get("alternatives", []), list, "alternatives")
        match.alternatives = [_list(rows, int, "an alternative") for rows in listed]
        match.difference = amount_from_json(entry.get("difference", 0), decimals, "a difference")
        named = {key: entry[key] for key in ("id", "ids") if key in entry}
        demand(not named or named == _ids(match, ids), "the ids are not those of the rows")
        matches.append(match)
    left, undecided = (_list(document.get(key), int, key) for key in ("open", "undecided"))
    counts = (matching := Matching(matches, left, undecided)).counts
    demand(document.get("counts", counts) == counts, "the counts are not those of the matches")
    return matching


def _list(stored: Any, kind: type, what: str) -> list[Any]:
    if not isinstance(stored, list) or not set(map(type, stored)) <= {kind}:
        raise InputError(f"{what} is not a list of the right kind")
    return stored

"""Checks a matching against its ledger, in plain Python and with a search of its own.

`check_matching` covers all that is booked: sums, conditions, and that no row is used twice.
`check_statuses` repeats the searches behind "matched" and "unmatched", where it can afford to.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from densess.check.verdict import OutOfReach, Rejected, Verdict, require
from densess.problem.matching import Ledger, Match, Matching, Side, Terms

_SEARCH_STEPS = 300_000
"""Sums formed for one status, in a tenth of a second: all those of some 34 candidates."""

_HARD_STEPS = 20_000_000
"""Steps spent on searches that prove too large, after which only quick ones are tried."""

_QUICK_STEPS = 3_000


class Row(NamedTuple):
    amount: int
    account: int
    day: int


def _rows(side: Side | None) -> dict[int, Row]:
    if side is None:
        return {}
    rows = map(Row, side.amounts.tolist(), side.accounts.tolist(), side.days.tolist())
    return dict(zip(side.positions.tolist(), rows, strict=True))


def _name(match: Match) -> str:
    return f"the group {match.rows}" if match.payment is None else f"payment {match.payment}"


def _payers(match: Match) -> list[int]:
    return [] if match.payment is None else [match.payment, *match.together]


def judge(ledger: Ledger, matching: Matching) -> Verdict:
    """Both checks. The reason says what they covered."""
    try:
        check_matching(ledger, matching)
        confirmed, beyond = check_statuses(ledger, matching)
    except Rejected as fault:
        return Verdict(False, str(fault))
    held = sum(bool(match.rows) for match in matching.matches)
    unknown = sum(match.status == "unknown" for match in matching.matches) + len(matching.undecided)
    unchecked = [f"{beyond:,} more such claims, with too many candidates"] * bool(beyond)
    unchecked += [f"{unknown:,} unknown"] * bool(unknown)
    unchecked += ["that no payments left over can be merged"] * (ledger.terms.merge > 1)
    return Verdict(
        True,
        f"no item is used twice, and the sums and conditions hold for {held:,} "
        f"explanation{'s' * (held != 1)} and any alternatives; a new search confirms {confirmed:,} "
        f"claim{'s' * (confirmed != 1)} that there is no other, or none "
        f"(not checked: {'; '.join([*unchecked, 'chances and rivals'])})",
    )


def check_matching(ledger: Ledger, matching: Matching) -> None:
    """Raises `Rejected` at the first fault."""
    items, payments, terms = _rows(ledger.items), _rows(ledger.payments), ledger.terms
    matches = matching.matches
    expected = [None] * len(matches) if ledger.payments is None else sorted(payments)
    require([m.payment for m in matches] == expected, "there is not one entry for each payment")
    uses = Counter(matching.open + [row for match in matches for row in match.rows])
    for row, count in uses.items():
        if count > 1 or row not in items:
            require(False, f"item {row} is used twice" if count > 1 else f"there is no item {row}")
    require(len(uses) == len(items), "some items are neither used nor open")
    require(set(matching.undecided) <= set(matching.open), "an undecided row is not open")
    of_payment = {match.payment: match for match in matches}
    taken = {row for match in matches if match.status == "matched" for row in match.rows}
    for match in matches:
        name, group = _name(match), _payers(match)
        require(len(set(group)) == len(group) <= terms.merge, f"{name} is merged with too many")
        for other in map(of_payment.get, match.together):
            agrees = other and (other.status, {*_payers(other)}) == (match.status, {*group})
            require(agrees, f"{name} and those merged with it do not agree")
        if group and match.payment != min(group):
            holds = match.rows or match.alternatives or match.difference
            require(not holds, f"{name} has rows, but is not the first of its group")
            continue
        if not match.rows:
            alone = len(group) == 1 and not match.difference and not match.alternatives
            require(alone and match.status in ("unmatched", "unknown"), f"{name} has no rows")
            continue
        require(match.status != "unmatched", f"{name} is unmatched, but has rows")
        paid = [payments[p] for p in group]
        difference = _difference([items[row] for row in match.rows], paid, terms, name)
        require(match.difference == difference, f"{name} states the wrong difference")
        ambiguous = match.status == "ambiguous"
        require(ambiguous == bool(match.alternatives), f"{name}: status and alternatives disagree")
        for rows in match.alternatives:
            which, own = f"an alternative of {name}", set(match.rows)
            require(len(set(rows) & items.keys()) == len(rows), f"{which} has impossible rows")
            require(set(rows) != own and len(rows) <= len(own), f"{which} is the same, or longer")
            require(taken.isdisjoint(rows), f"{which} has rows that are matched elsewhere")
            require(paid or not own.isdisjoint(rows), f"{which} shares no row with it")
            _difference([items[row] for row in rows], paid, terms, which)


def _difference(rows: Sequence[Row], paid: Sequence[Row], terms: Terms, name: str) -> int:
    """What was paid less the rows' total, if the rows meet every condition."""
    require(terms.least <= len(rows) <= (terms.most or len(rows)), f"{name} has the wrong size")
    require(len({row.account for row in (*rows, *paid)}) == 1, f"{name} mixes accounts")
    days, (early, late) = [row.day for row in rows], terms.window
    within = [early <= min(days) - p.day and max(days) - p.day <= late for p in paid]
    require(all(within or [max(days) - min(days) <= late]), f"{name} is outside the dates")
    total = sum(row.amount for row in paid)
    difference = total - sum(row.amount for row in rows)
    require(abs(difference) <= terms.slack(total), f"{name} does not add up")
    return difference


def check_statuses(ledger: Ledger, matching: Matching) -> tuple[int, int]:
    """For a matching that `check_matching` accepts: the claims confirmed, and those out of reach.

    A matched payment has no other explanation with as few rows among its own and the items that no
    other matched one holds. An unmatched payment has none among the open items. The open rows of a
    single ledger hold no group, which counts as one claim for each account.
    """
    confirmed, beyond, wasted = 0, 0, 0
    for claim in _claims(ledger, matching):
        search = _Search(ledger.terms, _SEARCH_STEPS if wasted < _HARD_STEPS else _QUICK_STEPS)
        try:
            require(search.confirms(claim), claim.failure)
            confirmed += 1
        except OutOfReach:
            beyond, wasted = beyond + 1, wasted + _SEARCH_STEPS
    return confirmed, beyond


class _Claim(NamedTuple):
    """Nothing but `own` explains what was `paid`, among those rows and the `free` ones."""

    paid: list[Row]
    own: list[Row]
    free: list[Row]
    failure: str


def _claims(ledger: Ledger, matching: Matching) -> Iterator[_Claim]:
    items, payments = _rows(ledger.items), _rows(ledger.payments)

    def by_account(rows: Sequence[int]) -> dict[int, list[Row]]:
        found = defaultdict(list)
        for row in sorted(map(items.__getitem__, rows), key=lambda row: row.day):
            found[row.account].append(row)
        return found

    loose = [row for match in matching.matches if match.status != "matched" for row in match.rows]
    free = by_account(matching.open + loose)
    left = by_account(list(set(matching.open) - set(matching.undecided)))
    for match in matching.matches:
        paid, own = [payments[p] for p in _payers(match)], [items[row] for row in match.rows]
        if match.status == "matched" and own:
            yield _Claim(paid, own, free[own[0].account], f"{_name(match)} is ambiguous")
        elif match.status == "unmatched":
            yield _Claim(paid, [], left[paid[0].account], f"open items explain {_name(match)}")
    if ledger.payments is None:
        yield from (_Claim([], [], rows, "some open rows cancel") for rows in left.values())


class _Search:
    """Counts explanations by meeting in the middle, within so many steps."""

    def __init__(self, terms: Terms, steps: int) -> None:
        self.terms, self.steps = terms, steps

    def confirms(self, claim: _Claim) -> bool:
        paid, own, free, _ = claim
        least, (early, late) = self.terms.least, self.terms.window
        most = len(own) or self.terms.most or len(free)
        if paid:
            first, last = max(p.day for p in paid) + early, min(p.day for p in paid) + late
            total, rows = sum(p.amount for p in paid), own + self._dated(free, first, last)
            return self._count(rows, total, least, most) == bool(own)
        # Around each row in turn, leaving out the earlier ones. Only the first can find `own`.
        pivots, others = (own, free) if own else (free, [])
        for at, pivot in enumerate(pivots):
            near = self._dated(others, pivot.day - late, pivot.day + late) + pivots[at + 1 :]
            self._spend(len(near))
            for first in {row.day for row in (pivot, *near) if 0 <= pivot.day - row.day <= late}:
                rows = [row for row in near if first <= row.day <= first + late]
                has_own = at == 0 and own and all(first <= r.day <= first + late for r in own)
                if self._count(rows, -pivot.amount, least - 1, most - 1) != bool(has_own):
                    return False
        return True

    def _dated(self, rows: list[Row], first: int, last: int) -> list[Row]:
        start = bisect_left(rows, first, key=lambda row: row.day)
        stop = bisect_right(rows, last, key=lambda row: row.day)
        self._spend(max(0, stop - start) // 8)
        return rows[start:stop]

    def _count(self, rows: list[Row], total: int, least: int, most: int) -> int:
        low, high = total - self.terms.slack(total), total + self.terms.slack(total)
        if most < least:
            return 0
        if most == 1:
            return sum(low <= row.amount <= high for row in rows)
        self._spend(len(rows))
        amounts = [row.amount for row in rows]
        if sum(a for a in amounts if a > 0) < low:
            return 0
        ceiling = high - sum(a for a in amounts if a < 0)
        left, right = (self._sums(amounts[half::2], most, ceiling) for half in (0, 1))
        count = 0
        for size, layer in enumerate(right):
            sums = sorted(layer)
            below = [0, *accumulate(layer[s] for s in sums)]
            for other in left[max(0, least - size) : most - size + 1]:
                self._spend(len(other) // 4)
                for s, ways in other.items():
                    span = bisect_right(sums, high - s), bisect_left(sums, low - s)
                    count += ways * (below[span[0]] - below[span[1]])
        return count

    def _sums(self, amounts: list[int], most: int, ceiling: int) -> list[dict[int, int]]:
        """For each size up to `most`, the number of sets with each sum up to `ceiling`."""
        layers = [{0: 1}]
        for amount in amounts:
            layers += [{}] if layers[-1] and len(layers) <= most else []
            for size in range(len(layers) - 1, 0, -1):
                self._spend(len(layers[size - 1]))
                layer = layers[size]
                for s, ways in layers[size - 1].items():
                    if s + amount <= ceiling:
                        layer[s + amount] = layer.get(s + amount, 0) + ways
        return layers

    def _spend(self, steps: int) -> None:
        self.steps -= steps
        if self.steps < 0:
            raise OutOfReach("too many candidates")

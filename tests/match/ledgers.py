"""Ledgers from lists of (account, day, amount), and the explanations that brute force finds."""

from itertools import combinations

import numpy as np

from densess.goals.match.flow import as_job, match_job
from densess.problem.matching import Ledger, Side, Terms
from densess.runtime.steps import run_inline


def side(rows):
    rows = [row if isinstance(row, tuple) else (0, 0, row) for row in rows]
    accounts, days, amounts = np.array(rows, np.int64).reshape(-1, 3).T.copy()
    return Side(amounts, accounts, days, np.arange(len(rows)))


def ledger_of(items, payments=None, **terms):
    if payments is None:
        return Ledger(side(items), None, Terms(**{"least": 2} | terms))
    return Ledger(side(items), side(payments), Terms(**terms))


def matched(ledger):
    return run_inline(match_job(*as_job(ledger)))


def explanations(ledger, payments, among, most=None):
    """Every set of the items `among` that explains these payments, or that is a group if none."""
    items, terms, payments = ledger.items, ledger.terms, list(payments)
    amounts, days, accounts = items.amounts.tolist(), items.days.tolist(), items.accounts.tolist()
    paid = ledger.leading[np.array(payments, int)]
    total, (early, late) = int(paid.amounts.sum()), terms.window
    if payments:
        dated = [i for i in among if all(early <= days[i] - day <= late for day in paid.days)]
        among = [i for i in dated if accounts[i] == paid.accounts[0]]
    return [
        list(rows)
        for size in range(terms.least, min(most or 99, terms.most or 99, len(among)) + 1)
        for rows in combinations(sorted(among), size)
        if abs(sum(amounts[i] for i in rows) - total) <= terms.slack(total)
        and len({accounts[i] for i in rows}) == 1
        and (payments or max(days[i] for i in rows) - min(days[i] for i in rows) <= late)
    ]


def random_ledger(seed, single=False):
    """Small amounts, so that twins, rivals and coincidences are common."""
    rng = np.random.default_rng(seed)
    top, span, accounts = rng.choice([6, 20, 60, 300]), rng.choice([0, 0, 9]), rng.choice([1, 1, 2])
    low = -top if single else rng.choice([1, 1, -top // 3])

    def rows(count):
        columns = rng.integers((0, 0, low), (accounts, span + 1, top), (count, 3))
        return list(map(tuple, columns.tolist()))

    items = rows(rng.integers(0, 11))
    least = int(rng.choice([1, 1, 1, 2])) + single
    terms = {"least": least, "most": [None, least, least + 2][rng.integers(3)]}
    terms |= {"window": (-5, 3) if span else (0, 0), "tolerance": int(rng.choice([0, 0, 0, 2]))}
    if single:
        return ledger_of(items, **terms)
    payments = [
        (
            account,
            day,
            sum(items[i][2] for i in rng.permutation(len(items))[: rng.integers(4)]) or a,
        )
        for account, day, a in rows(rng.integers(0, 6))
    ]
    terms |= {"merge": int(rng.choice([1, 1, 2, 3])), "share": (int(rng.random() < 0.1), 20)}
    return ledger_of(items, payments, **terms)

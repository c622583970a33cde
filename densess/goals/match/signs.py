"""Tells whether the payments are signed against the items, as in a bank's view of payables."""

from dataclasses import replace

import numpy as np

from densess.goals.match.account import Account
from densess.goals.match.flow import EFFORTS, between, in_order
from densess.problem.matching import DOUBTFUL, Ledger

_SAMPLE = 200
"""Payments tried both ways, in a fraction of a second."""

_CLEARLY = 4
"""How many times better the reversed signs must do. Refunds alone never get that far."""


def signs_differ(ledger: Ledger) -> bool:
    """Whether most payments differ in sign from most items."""
    return bool(np.sign(ledger.items.amounts).sum() * np.sign(ledger.leading.amounts).sum() < 0)


def opposite_signs(ledger: Ledger) -> bool:
    """Where the signs differ: whether reversing the payments explains far more of them.

    The signs alone do not settle it: a bank statement may be mostly money that went elsewhere.
    """
    ordered = in_order(ledger)
    sample = ordered.leading[:: -(-len(ledger.leading) // _SAMPLE)]
    written = replace(ordered, payments=sample)
    return _evidence(written.with_payments_negated()) > _CLEARLY * _evidence(written)


def _evidence(ledger: Ledger) -> float:
    """The payments that have an explanation. One that may be a coincidence counts for little."""
    total = 0.0
    for code in np.unique(ledger.leading.accounts).tolist():
        account = Account(between(ledger, code, code + 1), EFFORTS[0])
        for demand in (account.demand_of((p,)) for p, paid in enumerate(account.paid) if paid):
            found, size, _ = account.shortest(demand, account.everything, account.least)
            if found:
                total += 1 if account.chance(demand, size) < DOUBTFUL else DOUBTFUL
    return total

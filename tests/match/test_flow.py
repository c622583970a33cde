"""The method, against brute force."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from densess.check.jobs.match import check_matching, check_statuses
from densess.goals.match import account, flow
from densess.goals.match.account import Account, Effort
from densess.goals.match.flow import as_job, in_order, match_job
from densess.problem.matching import Ledger
from densess.runtime.driver import Driver
from densess.runtime.local import run_local
from tests.match.ledgers import explanations, ledger_of, matched, random_ledger

SEEDS = range(400)


def true_statuses(ledger, found):
    """Asserts that each status is what its definition says, and returns them."""
    check_matching(ledger, found)
    free = found.open + [i for m in found.matches if m.status != "matched" for i in m.rows]
    for m in found.matches:
        payers = [] if m.payment is None else [m.payment, *m.together]
        if m.status == "unmatched":
            assert not explanations(ledger, payers, found.open)
        elif m.rows and m.status != "unknown":
            listed = explanations(ledger, payers, {*free, *m.rows}, len(m.rows))
            others = [r for r in listed if r != m.rows and (payers or set(r) & set(m.rows))]
            assert m.rows in listed
            assert m.status == ("ambiguous" if others else "matched")
            assert all(rows in others for rows in m.alternatives)
    if ledger.payments is None:
        assert not explanations(ledger, [], set(found.open) - set(found.undecided))
    else:
        left = [m.payment for m in found.matches if m.status == "unmatched"]
        for count in range(2, ledger.terms.merge + 1):
            for group in combinations([p for p in left if ledger.payments.amounts[p]], count):
                paid = ledger.payments[list(group)]
                if len(set(paid.accounts)) == 1 and paid.amounts.sum():
                    assert not explanations(ledger, group, found.open)
    assert check_statuses(ledger, found)[1] == 0
    return {m.status for m in found.matches}


@pytest.mark.parametrize("single", [False, True])
def test_every_status_agrees_with_brute_force(single):
    seen = set()
    for seed in SEEDS:
        found = matched(ledger := random_ledger(seed, single))
        seen |= true_statuses(ledger, found)
        assert not found.undecided
    assert seen == {"matched", "ambiguous"} | (set() if single else {"unmatched"})


@pytest.mark.parametrize("single", [False, True])
def test_a_search_that_is_cut_short_claims_nothing_false(single, monkeypatch):
    doubts = 0
    for seed in SEEDS[: len(SEEDS) // 2]:
        monkeypatch.setattr(flow, "EFFORTS", (Effort(1 + seed % 9, 4000 * (seed % 5), 1, 0),))
        found = matched(ledger := random_ledger(seed, single))
        doubts += "unknown" in true_statuses(ledger, found) or bool(found.undecided)
    assert doubts > 10


@pytest.mark.parametrize("single", [False, True])
def test_the_solver_finishes_what_the_kernel_cannot(single, monkeypatch):
    monkeypatch.setattr(flow, "EFFORTS", (Effort(1, 0, 100, 4),))
    for seed in range(6):
        found = matched(ledger := random_ledger(seed, single))
        assert "unknown" not in true_statuses(ledger, found)
        assert not found.undecided


def test_shuffling_changes_no_matched_payment():
    def settled(ledger):
        paid, found = ledger.payments, matched(ledger).matches
        # Payments that agree in everything can only be told apart by their order.
        alike = dict(zip(paid.positions, zip(paid.accounts, paid.days, paid.amounts)))  # noqa: B905
        return sorted((alike[m.payment], m.rows) for m in found if m.status == "matched")

    for seed in SEEDS:
        ledger, rng = random_ledger(seed), np.random.default_rng(seed)
        ledger = replace(ledger, terms=replace(ledger.terms, merge=1))
        order = rng.permutation(len(ledger.items))
        items, payments = (
            replace(side[rows], positions=side.positions)
            for side, rows in (
                (ledger.items, order),
                (ledger.payments, rng.permutation(len(ledger.payments))),
            )
        )
        after = settled(Ledger(items, payments, ledger.terms))
        assert sorted((p, sorted(order[rows])) for p, rows in after) == settled(ledger)


def test_as_many_payments_are_explained_as_can_be_and_with_the_fewest_rows(monkeypatch):
    def best(options, used=frozenset()):
        if not options:
            return 0, 0
        scores = [best(options[1:], used)]
        for rows in filter(used.isdisjoint, options[0]):
            count, saved = best(options[1:], used.union(rows))
            scores.append((count + 1, saved - len(rows)))
        return max(scores)

    monkeypatch.setattr(Account, "chance", lambda *_: 1.0)
    for seed in SEEDS:
        ledger = random_ledger(seed)
        ledger = replace(ledger, terms=replace(ledger.terms, merge=1))
        everything = range(len(ledger.items))
        paying = np.flatnonzero(ledger.payments.amounts)
        options = [explanations(ledger, [p], everything) for p in paying]
        sizes = [len(m.rows) for m in matched(ledger).matches if m.rows and m.payment in paying]
        assert (len(sizes), -sum(sizes)) == best(options), seed


@pytest.mark.parametrize(("count", "totals"), [(30, 5), (48, 8)])
def test_all_receipts_are_placed(count, totals):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        amounts, owner = rng.integers(5000, 100_000, count), rng.permutation(count) % totals
        found = matched(ledger_of(amounts, [amounts[owner == k].sum() for k in range(totals)]))
        assert not found.open
        assert all(m.doubtful for m in found.matches)


def test_payments_that_could_exchange_their_items_are_ambiguous_and_the_oldest_goes_first():
    ledger = ledger_of([(0, 30, 500), (0, 0, 500)], [(0, 35, 500), (0, 31, 500)], window=(-60, 0))
    found = [(m.status, m.rows, m.alternatives) for m in matched(ledger).matches]
    assert found == [("ambiguous", [0], [[1]]), ("ambiguous", [1], [[0]])]


def test_payments_that_leave_each_other_no_choice_are_matched():
    # 55 is also 30 + 25, and 65 is also 40 + 25. Either would leave the other payment nothing.
    found = matched(ledger_of([40, 15, 30, 35, 25], [55, 65]))
    assert [(m.status, m.rows) for m in found.matches] == [("matched", [0, 1]), ("matched", [2, 3])]


def test_a_second_payment_of_one_invoice_is_named_as_a_rival():
    first, second = matched(ledger_of([12345, 777], [12345, 12345])).matches
    assert (first.rows, first.rivals, second.status) == ([0], [1], "unmatched")


def test_a_convincing_match_is_not_traded_for_two_coincidences():
    rng = np.random.default_rng(5)
    small = rng.integers(10_000, 30_000, 18).tolist()
    large = sum(small[:8])
    # Eight small items could stand in for the large one, and leave it to the second payment.
    found = matched(ledger_of([large, *small], [large, large + sum(small[8:15])], most=8))
    assert [(m.status, m.rows) for m in found.matches] == [("matched", [0]), ("unmatched", [])]


def test_within_a_tolerance_the_least_difference_is_booked():
    (match,) = matched(ledger_of([*range(990, 1011)], [1000], tolerance=20)).matches
    assert (match.status, match.rows, match.difference) == ("ambiguous", [10], 0)


def test_thousands_of_equal_amounts_are_no_obstacle():
    found = matched(ledger_of([999] * 2000 + [2500] * 1000, [999 * 700 + 2500, 999 * 3 + 1]))
    assert [(m.status, len(m.rows)) for m in found.matches] == [
        ("ambiguous", 701),
        ("unmatched", 0),
    ]


@pytest.mark.parametrize(("count", "size", "grain"), [(200, 2, 1), (60, 4, 1), (40, 3, 1000)])
def test_chance_is_close_to_how_often_unrelated_payments_are_explained(count, size, grain):
    rng = np.random.default_rng(count)
    amounts = (1 + rng.lognormal(10, 1, count) // grain).astype(np.int64) * grain
    paid = rng.integers(20_000 * size // grain, 40_000 * size // grain, 300) * grain
    one = Account(in_order(ledger_of(amounts, paid)), flow.EFFORTS[1])
    demands = [one.demand_of((p,)) for p in range(len(paid))]
    found = [one.search(d, one.everything, size, size, 10_000).found for d in demands]
    expected = sum(one.chance(demand, size) for demand in demands)
    assert 0.6 < expected / sum(map(len, found)) < 1.6


@pytest.mark.parametrize(("count", "size"), [(40, 20), (100, 12), (60, 55)])
def test_chance_of_a_long_explanation_is_close_to_the_exact_count(count, size):
    rng = np.random.default_rng(count)
    amounts = 1 + rng.lognormal(5, 1.2, count).astype(np.int64)
    ways = np.zeros((size + 1, amounts.sum() + 1))
    ways[0, 0] = 1
    for amount in amounts:
        ways[1:, amount:] += ways[:-1, :-amount].copy()
    paid = [rng.permutation(amounts)[:size].sum() for _ in range(20)]
    one = Account(in_order(ledger_of(amounts, paid)), flow.EFFORTS[0])
    ratios = [one.chance(one.demand_of((p,)), size) / ways[size, t] for p, t in enumerate(one.paid)]
    assert min(ratios) > 0.5
    assert np.median(ratios) < 2


def many_accounts():
    rng = np.random.default_rng(1)
    items = rng.integers((0, 0, 1), (60, 1, 500), (400, 3)).tolist()
    payments = rng.integers((0, 0, 1), (64, 1, 900), (150, 3)).tolist()
    return ledger_of(list(map(tuple, items)), list(map(tuple, payments)))


def test_the_answer_does_not_depend_on_batches_or_threads(monkeypatch):
    whole = matched(ledger := many_accounts())
    monkeypatch.setattr(flow, "_BATCH_ROWS", 25)
    assert len(as_job(ledger)[0].chunks) > 16
    found = run_local(match_job(*as_job(ledger)))
    assert (found.matches, found.open) == (whole.matches, whole.open)


def test_the_time_limit_keeps_what_is_done_and_leaves_the_rest_unknown(monkeypatch):
    whole = matched(ledger := many_accounts())
    monkeypatch.setattr(flow, "_BATCH_ROWS", 25)
    driver = Driver(match_job(*as_job(ledger)))
    driver.advance([task.run() for task in driver.advance().tasks])
    check_matching(ledger, found := driver.value())
    kept = [m for m in found.matches if m.status != "unknown"]
    assert 0 < len(kept) < len(found.matches)
    assert all(m == whole.matches[m.payment] for m in kept)


def test_a_payment_of_zero_gets_only_what_the_others_leave():
    found = matched(ledger_of([700, -700, 31, 5, -5], [0, 731]))
    assert [(m.status, m.rows) for m in found.matches] == [("matched", [3, 4]), ("matched", [0, 2])]


@pytest.mark.parametrize("single", [False, True])
def test_a_large_account_claims_nothing_false_after_a_glance_or_in_the_end(single, monkeypatch):
    monkeypatch.setattr(account, "_LARGE", 0)
    early = set()
    for seed in SEEDS[: len(SEEDS) // 2]:
        driver = Driver(match_job(*as_job(ledger := random_ledger(seed, single))))
        driver.advance([task.run() for task in driver.advance().tasks])
        early |= true_statuses(ledger, driver.value())
        true_statuses(ledger, found := matched(ledger))
        assert found.complete
    assert "matched" in early
    assert single or "unknown" in early

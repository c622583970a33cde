"""Times `densess match` on generated ledgers, and counts the payments that get their own invoices.

`peers` sets it beside dpss (pip install dpss), in memory. `growth` runs the command on CSV files
of a hundred thousand and of a million invoices.
"""

import argparse
import json
import multiprocessing
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

import densess

DAYS, MOST = 45, 5
PATIENCE = 10
"""Seconds for each contestant. The matcher of dpss does not return on fifty invoices."""


class Ledger(NamedTuple):
    items: pl.DataFrame
    payments: pl.DataFrame
    truth: list[list[int]]
    dated: bool


class Booked(NamedTuple):
    """A payment's rows, and whether the user was told to look at them."""

    rows: list[int]
    flagged: bool = False


def generate(customers: int, invoices: int, payments: int, dated: bool, seed: int) -> Ledger:
    """A payment settles up to `MOST` invoices of its last `DAYS`. One in twenty settles none."""
    rng = np.random.default_rng(seed)
    amounts = 1 + rng.lognormal(10, 1.2, (customers, invoices)).astype(np.int64)
    days = rng.integers(0, 365 if dated else 1, amounts.shape)
    paid, truth = [], []
    for c in range(customers):
        unpaid = np.ones(invoices, bool)
        for day in rng.integers(DAYS, 365, payments) * dated:
            due = np.flatnonzero(unpaid & (days[c] <= day) & (days[c] >= day - DAYS))
            rows = rng.permutation(due)[: rng.integers(1, MOST + 1) * (rng.random() >= 0.05)]
            unpaid[rows] = False
            paid.append((c, int(day), int(amounts[c, rows].sum() or 1 + rng.lognormal(10, 1.2))))
            truth.append(sorted((c * invoices + rows).tolist()))
    names = ["customer", "day", "amount"]
    items = pl.DataFrame(
        [np.arange(customers).repeat(invoices), days.ravel(), amounts.ravel()], names
    )
    return Ledger(items, pl.DataFrame(paid, names, orient="row"), truth, dated)


def with_densess(ledger: Ledger) -> list[Booked]:
    terms = {"amount": "amount", "by": "customer", "size": (1, MOST)}
    with warnings.catch_warnings(action="ignore"):
        within = {"day": (-DAYS, 0)} if ledger.dated else None
        found = densess.match(ledger.items, ledger.payments, within=within, **terms)
    return [Booked(m.rows, m.doubtful or m.status != "matched") for m in found.matches]


def accounts(ledger: Ledger) -> Iterator[tuple[list[tuple[int, ...]], list[tuple[int, ...]]]]:
    """For each customer, the items and the payments as (row, day, amount)."""
    items, payments = (f.with_row_index().rows_by_key("customer") for f in ledger[:2])
    return ((items[customer], payments[customer]) for customer in payments)


def spend(
    amounts: list[int], among: list[tuple[int, ...]], free: list[tuple[int, ...]]
) -> list[int]:
    """dpss answers with amounts. This takes an item of each from both lists."""
    rows = []
    for amount in amounts:
        item = among.pop([item[2] for item in among].index(amount))
        free.remove(item)
        rows.append(item[0])
    return sorted(rows)


def with_sequence_matcher(ledger: Ledger) -> list[Booked]:
    """Of its answers for a customer, the one with most payments and then fewest rows. No dates."""
    import dpss

    booked = []
    for free, payments in accounts(ledger):
        sides = ([row[2] for row in side] for side in (payments, free))
        answers = [
            answer[0] for answer in dpss.sequence_matcher(*sides, 1, MOST, 100, False, False)
        ]
        best = max(answers, key=lambda a: (len(a), -sum(len(rows) for _, rows in a)), default=[])
        amounts = {keys[0]: rows for keys, rows in best}
        booked += [Booked(spend(amounts.pop(p[2], []), free[:], free)) for p in payments]
    return booked


def with_find_subset(ledger: Ledger) -> list[Booked]:
    """Each payment in turn takes its shortest explanation among the free items of its dates."""
    import dpss

    booked = []
    for free, payments in accounts(ledger):
        for _, day, amount in payments:
            due = [item for item in free if day - DAYS <= item[1] <= day]
            found = dpss.find_subset([item[2] for item in due], amount, MOST) if due else []
            shortest = min(found, key=len, default=[])
            ties = sum(len(other) == len(shortest) for other in found)
            booked.append(Booked(spend(shortest, due, free), ties > 1))
    return booked


def score(booked: list[Booked], truth: list[list[int]]) -> str:
    given = [(b.rows == rows, b.flagged) for b, rows in zip(booked, truth, strict=True) if b.rows]
    right, silent = sum(same for same, _ in given), given.count((False, False))
    return f"{right:,} of {sum(map(bool, truth)):,} | {len(given) - right:,} | {silent:,}"


def contest(contestant: Callable[[Ledger], list[Booked]], ledger: Ledger) -> str:
    with_densess(generate(1, 3, 1, ledger.dated, 0))  # Its imports are not timed.
    start = time.perf_counter()
    booked = contestant(ledger)
    return f"{time.perf_counter() - start:.2f} | {score(booked, ledger.truth)}"


def peers(seed: int) -> None:
    print(
        "| ledger | matcher | seconds | right | wrong | wrong, not flagged |\n" + "|---" * 6 + "|"
    )
    contestants = {
        "densess": with_densess,
        "dpss `find_subset`": with_find_subset,
        "dpss `sequence_matcher`": with_sequence_matcher,
    }
    for shape in ((500, 12, 3, False), (20, 20, 4, False), (500, 50, 10, True)):
        ledger = generate(*shape, seed)
        title = "{} customers × {} invoices, {} payments".format(*shape) + ", dates" * ledger.dated
        for name, contestant in contestants.items():
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                try:
                    cells = pool.apply_async(contest, (contestant, ledger)).get(PATIENCE)
                except multiprocessing.TimeoutError:
                    cells = f"over {PATIENCE} | | |"
            print(f"| {title} | {name} | {cells} |", flush=True)


def growth(seed: int) -> None:
    print(
        "| invoices | seconds | ratio | right | wrong | wrong, not flagged |\n" + "|---" * 6 + "|"
    )
    times = []
    for customers in (2_000, 20_000):
        ledger = generate(customers, 50, 10, True, seed)
        with tempfile.TemporaryDirectory() as folder:
            files = [str(Path(folder, name)) for name in ("items.csv", "payments.csv")]
            for frame, path in zip(ledger[:2], files, strict=True):
                date = (pl.date(2026, 1, 1) + pl.duration(days="day")).alias("day")
                frame.with_columns(date, pl.col("amount") / 100).write_csv(path, float_precision=2)
            terms = f"--amount amount --by customer --within day={DAYS}d --size 1..{MOST} --json"
            command = [sys.executable, "-m", "densess", "match", *files, *terms.split()]
            start = time.perf_counter()
            run = subprocess.run([*command, "--time-limit", "150"], capture_output=True, check=True)
            times.append(time.perf_counter() - start)
        matches = json.loads(run.stdout)["matches"]
        booked = [Booked(m["rows"], m.get("doubtful") or m["status"] != "matched") for m in matches]
        cells = f"{times[-1]:.1f} | {times[-1] / times[0]:.1f} | {score(booked, ledger.truth)}"
        print(f"| {len(ledger.items):,} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", choices=("peers", "growth"))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    (peers if options.section == "peers" else growth)(options.seed)


if __name__ == "__main__":
    main()

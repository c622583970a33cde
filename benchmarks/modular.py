"""`modular_subset_sums` beside shift-and-or on a Python integer, in a cyclic group of 10^7.

The integer may stop once its set is full. Where it never fills, the integer runs for `--patience`
seconds, and if that is not enough the ratio is a lower bound. Times are CPU seconds.
"""

import argparse
import time

import numpy as np

from densess import modular_subset_sums

ROWS, ORDER = 10**5, 10**7


def cases(rng: np.random.Generator) -> dict[str, np.ndarray]:
    subgroup = 100 * rng.integers(0, ORDER // 100, ROWS)
    return {
        "random residues": rng.integers(0, ORDER, ROWS),
        "residues below 1,000": rng.integers(1, 1000, ROWS),
        "one coset of a subgroup": subgroup + 1,
        "even residues": 2 * rng.integers(0, ORDER // 2, ROWS),
        "a subgroup and 5 outliers": rng.permutation([*subgroup[5:], *subgroup[:5] + 1]),
        "residues below 4": rng.integers(0, 4, ROWS),
        "residues below 150": rng.integers(1, 150, ROWS),
        "the same, times a unit": rng.integers(1, 150, ROWS) * 3_141_593 % ORDER,
        "4,000 different small residues": np.append(np.arange(4000), np.zeros(ROWS - 4000, int)),
    }


def shift_and_or(rows: np.ndarray, patience: float) -> int | None:
    """The number of residues reached, or None if time ran out."""
    bits, full, deadline = 1, (1 << ORDER) - 1, time.process_time() + patience
    for step in filter(None, map(int, rows)):
        bits |= bits << step
        if bits.bit_length() > ORDER:
            bits = bits & full | bits >> ORDER
        if bits == full:
            break
        if time.process_time() > deadline:
            return None
    return bits.bit_count()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patience", type=float, default=10.0)
    patience = parser.parse_args().patience
    print("| 10^5 rows | share reached | densess | Python integer | ratio |")
    print("|---|--:|--:|--:|--:|")
    for name, rows in cases(np.random.default_rng(0)).items():
        times = []
        for _ in range(3):
            start = time.process_time()
            size = len(modular_subset_sums(rows, ORDER))
            times.append(time.process_time() - start)
        start = time.process_time()
        expected = shift_and_or(rows, patience)
        plain, ours = time.process_time() - start, sorted(times)[1]
        if expected not in (None, size):
            raise SystemExit(f"{name}: {size} residues, but shift-and-or finds {expected}")
        bound = "> " if expected is None else ""
        print(
            f"| {name} | {size / ORDER:.0%} | {1000 * ours:,.1f} ms "
            f"| {bound}{1000 * plain:,.0f} ms | {bound}{plain / ours:,.0f} × |"
        )


if __name__ == "__main__":
    main()

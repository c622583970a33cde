"""Sparse and wide tables, beside CP-SAT and HiGHS. A peer's time leaves out building its model."""

import argparse
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from benchmarks.harness import easy
from benchmarks.harness.contest import Limits, contest
from benchmarks.harness.entrants import DENSESS, PEERS
from benchmarks.harness.shapes import Case, sampled

CASES: dict[str, Callable[[Generator], Case]] = {
    "cover-yes": lambda rng: Case(easy.cover(rng, 60, 200, True), (1,) * 60, "yes"),
    "cover-no": lambda rng: Case(easy.cover(rng, 50, 120, False), (1,) * 50, "no"),
    "degrees-250": lambda rng: sampled(rng, easy.graph(rng, 250, 2000), 0.4),
    "degrees-1000": lambda rng: sampled(rng, easy.graph(rng, 1000, 6000), 0.4),
    "margins-8": lambda rng: sampled(rng, easy.cube(8), 0.5),
    "strata-190": lambda rng: sampled(rng, easy.strata(rng, 20_000, [120, 50, 20]), 0.05),
    "strata-1000": lambda rng: sampled(rng, easy.strata(rng, 30_000, [900, 80, 20]), 0.1),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--limit", type=float, default=10.0)
    arguments = parser.parse_args()
    peers = [peer for peer in PEERS if peer.name in ("CP-SAT", "HiGHS") and peer.install()]
    names = [entrant.name for entrant in (DENSESS, *peers)]
    print("| case | n | d |", " | ".join(names), "| lead on best peer |")
    print("|---|" + "--:|" * (len(names) + 3))
    for name in arguments.only or CASES:
        case = CASES[name](np.random.default_rng(arguments.seed))
        results = contest(case, [DENSESS, *peers], Limits(arguments.limit, 6 << 30))
        right = {k: r["seconds"] for k, r in results.items() if r["outcome"] == case.answer}
        cells = [
            f"{1000 * right[k]:,.1f} ms" if k in right else results[k]["outcome"] for k in names
        ]
        ours, lead = right.pop(DENSESS.name, None), "loses"
        if ours:
            lead = (
                f"{'> ' * (not right)}{min(right.values(), default=arguments.limit) / ours:,.1f} ×"
            )
        shape = (f"{size:,}" for size in case.rows.shape)
        print("|", " | ".join([name, *shape, *cells, lead]), "|", flush=True)


if __name__ == "__main__":
    main()

"""Looks for unknowns among the families of `harness/easy.py`. Times are CPU seconds."""

import argparse
import statistics
import time
from collections import Counter
from functools import partial

import numpy as np

import densess
from benchmarks.harness import easy

LARGE = {
    f"{name}-200k": partial(easy.FAMILIES[name], rows=200_000, teams=5000)
    for name in ("caps", "two-categories", "shares")
}


def main() -> None:
    families = easy.FAMILIES | LARGE
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", metavar="FAMILY", help=", ".join(families))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--limit", type=float, default=10.0)
    arguments = parser.parse_args()
    densess.solve([3, 5, 7], 8)
    print("| family | target | answers | median | longest |\n|---|---|---|--:|--:|")
    for name in arguments.only or families:
        for spoil in (False, True):
            answers, times = Counter[str](), []
            for seed in range(arguments.seeds):
                asked = families[name](np.random.default_rng(seed), spoil)
                options, start = (
                    asked.options | {"time_limit": arguments.limit},
                    time.process_time(),
                )
                status = densess.solve(asked.rows, asked.target, **options).status
                times.append(time.process_time() - start)
                answers[f"unknown (seed {seed})" if status == "unknown" else status] += 1
            counted = ", ".join(f"{n} {answer}" for answer, n in answers.items())
            print(
                f"| {name} | {'spoilt' if spoil else 'planted'} | {counted} "
                f"| {statistics.median(times):.3f} | {max(times):.3f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

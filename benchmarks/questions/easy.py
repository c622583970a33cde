"""Looks for unknowns among the families of `harness/easy.py`. Times are CPU seconds."""

import argparse
import statistics
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

import densess
from benchmarks.harness import easy

Make = Callable[[np.random.Generator], easy.Question]


def best(rng: np.random.Generator) -> easy.Question:
    asked = easy.two_categories(rng, False, 10**6, 5000)
    return replace(asked, target=None, options=asked.options | {"maximize": "pay"})


def graph(rng: np.random.Generator, spoil: bool) -> easy.Question:
    edges = easy.large_graph(rng, 10_000, 10**6)
    degrees = (rng.random(10**6) < 0.4) @ edges
    return easy.Question(edges, degrees + spoil * (np.arange(10_000) == 0))


def both(name: str, family: Callable[..., easy.Question], **sizes: int) -> dict[str, Make]:
    kinds = ("planted", False), ("spoilt", True)
    return {f"{name}, {kind}": partial(family, spoil=spoil, **sizes) for kind, spoil in kinds}


def cases(large: bool) -> Iterable[tuple[str, Make]]:
    for name, family in easy.FAMILIES.items():
        if not large:
            yield from both(name, family).items()
        elif family in (easy.caps, easy.two_categories, easy.shares):
            yield from both(name, family, rows=10**6, teams=5000).items()
    if large:
        yield from (both("scipy-graph", graph) | {"two-categories, best": best}).items()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", metavar="FAMILY", help=", ".join(easy.FAMILIES))
    parser.add_argument("--large", action="store_true", help="a million rows, thousands of labels")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--limit", type=float, default=30.0)
    arguments = parser.parse_args()
    densess.solve([3, 5, 7], 8)
    print("| family | answers | median | longest |\n|---|---|--:|--:|")
    for name, make in cases(arguments.large):
        if arguments.only and name.partition(",")[0] not in arguments.only:
            continue
        answers, times = Counter[str](), []
        for seed in range(arguments.seeds):
            asked, start = make(np.random.default_rng(seed)), time.process_time()
            found = densess.solve(
                asked.rows, asked.target, time_limit=arguments.limit, **asked.options
            )
            times.append(time.process_time() - start)
            answer = "optimal" if found.optimal else found.status
            answers[f"unknown (seed {seed})" if answer == "unknown" else answer] += 1
        counted = ", ".join(f"{n} {answer}" for answer, n in answers.items())
        figures = f"{statistics.median(times):.2f} | {max(times):.2f}"
        print(f"| {name} | {counted} | {figures} |", flush=True)


if __name__ == "__main__":
    main()

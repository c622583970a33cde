"""Exact search: invoices, knapsacks and market split. Times are wall seconds, check included.

`--data` is a folder that holds QOBLIB's market split files, itself or under `market-split`.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

import densess
from densess.structure.families import generate

Work = Callable[[], str]


def solved(rows: Any, target: Any, **options: Any) -> str:
    return str(densess.solve(rows, target, **options).status)


def listed(rows: Any, target: Any) -> str:
    return f"{sum(1 for _ in densess.solutions(rows, target)):,} solutions"


def closest(rows: Any, target: Any) -> str:
    return "proved closest" if densess.nearest(rows, target).optimal else "not proved"


def planted(n: int, d: int, bound: int, count: int = 1) -> tuple[np.ndarray, np.ndarray]:
    random = Random(n)
    rows = np.array([[random.randrange(bound) for _ in range(d)] for _ in range(n)], object)
    return rows, np.array([random.randint(0, count) for _ in range(n)], object) @ rows


def generated() -> Iterator[tuple[str, Work]]:
    random = np.random.default_rng(0)
    many, forty = random.integers(1000, 10**7, 2000), random.integers(1000, 10**7, 40)
    yield "4 of 2,000 invoices", partial(solved, many, many[:4].sum(), size=(1, 4))
    wide, _ = planted(2000, 1, 2**56)
    yield "4 of 2,000 rows of 56 bits", partial(solved, wide, wide[:4].sum(), size=(1, 4))
    yield "the same, one unit off", partial(solved, wide, wide[:4].sum() + 1, size=(1, 4))
    yield "all solutions of 40 invoices", partial(listed, forty, forty.sum() // 2)
    for n in (20, 40, 50):
        rows, target = planted(n, 1, 2 ** (n + 10))
        yield f"{n} rows of {n + 10} bits, one unit off", partial(solved, rows, target + 1)
    rows, target = planted(40, 1, 2**200)
    yield "nearest sum of 40 rows of 200 bits", partial(closest, rows, target + 2**180)
    for n, bits in ((56, 56), (72, 72), (80, 200)):
        yield f"{n} rows of {bits} bits", partial(solved, *planted(n, 1, 2**bits))
    yield "200 rows, 3 columns of 20 bits", partial(solved, *planted(200, 3, 10**6))
    stock = planted(8, 3, 10**18, 10**9)
    yield "8 kinds, 10^9 copies, 3 columns of 60 bits", partial(solved, *stock, counts=10**9)
    for columns in (7, 8, 9):
        case = generate("market-split", columns=columns, feasible=True)
        name = f"generated market split {columns}×{len(case.rows)}"
        yield name, partial(solved, case.rows, case.target, time_limit=15)


def market_splits(folder: Path) -> Iterator[tuple[str, Work]]:
    for path in sorted([*folder.glob("ms_*.dat"), *folder.glob("market-split/ms_*.dat")]):
        lines = [line.split() for line in path.read_text().splitlines() if line[:1] != "#"]
        matrix = np.array([line for line in lines if line][1:], np.int64)
        shape = f"{len(matrix)}×{matrix.shape[1] - 1}"
        yield f"`{path.stem}`, {shape}", partial(solved, matrix[:, :-1].T, matrix[:, -1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    folder = parser.parse_args().data
    solved(*planted(50, 1, 2**50))
    print("| instance | answer | seconds |\n|---|---|--:|")
    for name, work in [*generated(), *(market_splits(folder) if folder else [])]:
        start = time.perf_counter()
        outcome = work()
        print(f"| {name} | {outcome} | {time.perf_counter() - start:.3f} |", flush=True)


if __name__ == "__main__":
    main()

"""Exact search: invoices, knapsacks and market split. Times are wall seconds, check included.

`--data` is a folder that holds market split files, itself or under `market-split` and
`market-split-large`. With `--width`, some hard questions run on one thread instead, to measure
their work and their critical path: the sum over the steps of each step's longest task.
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
from densess.api.asking import problem_from
from densess.goals.answer import answer
from densess.problem.problem import Goal
from densess.runtime.driver import Driver
from densess.runtime.local import single_threaded
from densess.runtime.steps import Batch, Race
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
    for n, bits in ((56, 56), (72, 72), (80, 200), (140, 560)):
        yield f"{n} rows of {bits} bits", partial(solved, *planted(n, 1, 2**bits))
    yield "200 rows, 3 columns of 20 bits", partial(solved, *planted(200, 3, 10**6))
    stock = planted(8, 3, 10**18, 10**9)
    yield "8 kinds, 10^9 copies, 3 columns of 60 bits", partial(solved, *stock, counts=10**9)
    for columns in (7, 8, 9):
        case = generate("market-split", columns=columns, feasible=True)
        name = f"generated market split {columns}×{len(case.rows)}"
        yield name, partial(solved, case.rows, case.target, time_limit=15)


def market_splits(folder: Path) -> Iterator[tuple[str, Work]]:
    patterns = ("ms_0[89]_*.dat", "ms_1[01]_050_*.dat", "markshare*.dat")
    paths = [path for pattern in patterns for path in folder.rglob(pattern)]
    for path in sorted(paths, key=lambda path: path.name):
        lines = [line.split() for line in path.read_text().splitlines() if line[:1] != "#"]
        matrix = np.array([line for line in lines if line][1:], np.int64)
        shape = f"{len(matrix)}×{matrix.shape[1] - 1}"
        yield f"`{path.stem}`, {shape}", partial(solved, matrix[:, :-1].T, matrix[:, -1])


def halved(n: int, d: int, bound: int) -> tuple[np.ndarray, np.ndarray]:
    rows = np.random.default_rng(n).integers(bound, size=(n, d))
    return rows, rows.sum(axis=0) // 2


def work_and_path(rows: Any, target: Any, most: float, **options: Any) -> tuple[str, float, float]:
    """In CPU seconds. It stops after `most` of work."""
    driver = Driver(answer(problem_from(rows, target, **options), Goal(), {}))
    step, work, path = driver.advance(), 0.0, 0.0
    while isinstance(step, Batch | Race):
        values, times = [], []
        for task in step.tasks:
            start = time.process_time()
            values.append(task.run())
            times.append(time.process_time() - start)
            if work + sum(times) > most or (isinstance(step, Race) and values[-1] is not None):
                break
        work, path = work + sum(times), path + max(times)
        if work > most:
            return "stopped", work, path
        step = driver.advance(values[-1] if isinstance(step, Race) else values)
    return str(driver.value().status), work, path


def widths() -> None:
    rows, target = planted(52, 1, 2**70)
    cases = {
        "market split 9×80, entries below 130": partial(work_and_path, *halved(80, 9, 130), 25),
        "market split 7×62, entries below 150": partial(work_and_path, *halved(62, 7, 150), 60),
        "52 rows of 70 bits, to within 2^14": partial(
            work_and_path, rows, target + 2**15, 60, tolerance=2**14
        ),
    }
    print("| instance | answer | work | path | ratio |\n|---|---|--:|--:|--:|")
    for name, measure in cases.items():
        with single_threaded():
            outcome, work, path = measure()
        print(f"| {name} | {outcome} | {work:.1f} | {path:.2f} | {work / path:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--width", action="store_true")
    arguments = parser.parse_args()
    solved(*planted(50, 1, 2**50))
    if arguments.width:
        return widths()
    print("| instance | answer | seconds | CPU seconds |\n|---|---|--:|--:|")
    for name, work in [*generated(), *(market_splits(arguments.data) if arguments.data else [])]:
        start, used = time.perf_counter(), time.process_time()
        outcome = work()
        seconds, used = time.perf_counter() - start, time.process_time() - used
        print(f"| {name} | {outcome} | {seconds:.3f} | {used:.3f} |", flush=True)


if __name__ == "__main__":
    main()

"""One rule for every figure: the median wall time of up to five runs within two seconds."""

import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
Run = TypeVar("Run", bound=tuple[Any, ...])

RULE = "Times are medians of up to five runs, which stop after two seconds."


def seconds_of(function: Callable[[], object]) -> float:
    return timed(lambda: function)[0]


def summing_pass(rows: np.ndarray) -> float:
    """The yardstick: NumPy reads every number once and adds them up, on one core."""
    return seconds_of(rows.reshape(-1).sum)


def timed(prepare: Callable[[], Callable[[], T]]) -> tuple[float, T]:
    """The seconds and the last value of the function that `prepare` makes before each run."""
    times: list[float] = []
    stop = time.perf_counter() + 2
    while True:
        run = prepare()
        start = time.perf_counter()
        value = run()
        times.append(time.perf_counter() - start)
        if len(times) == 5 or time.perf_counter() > stop:
            return statistics.median(times), value
        del value  # or it would count towards the next run's memory


def median_run(runs: Sequence[Run]) -> Run:
    """Of records that start with their seconds, the middle one, or the slower of the middle two."""
    return sorted(runs, key=lambda run: run[0])[len(runs) // 2]

"""Instances from public data, which is read from a folder and is no part of the project.

- flights.csv.gz: the complete rows of `flights` in the R package nycflights13 (Hadley Wickham).
- diamonds.csv.gz: `diamonds` in the R package ggplot2.
- market-split/*.dat: QOBLIB (Koch et al., arXiv:2504.03832), CC BY 4.0. All are feasible.
"""

from pathlib import Path

import numpy as np
import polars as pl
from numpy.random import Generator

from benchmarks.harness.shapes import Case, sampled

SCALES = {
    "flights": {"dep_delay": 1, "arr_delay": 1, "air_time": 1, "distance": 1},
    "diamonds": {"carat": 100, "price": 1, "x": 100, "y": 100, "z": 100},
}


def table(rng: Generator, path: Path) -> Case:
    """A tenth of the rows, to be matched in every total and in number."""
    scales = SCALES[path.name.partition(".")[0]]
    frame = pl.read_csv(path, columns=list(scales), infer_schema_length=None)
    whole = [(pl.col(name) * scale).round().cast(pl.Int64) for name, scale in scales.items()]
    return sampled(rng, frame.select(*whole, ones=pl.lit(1, pl.Int64)).to_numpy(order="c"), 0.1)


def market_split(path: Path) -> Case:
    """After a heading, each line holds one column and then its target."""
    lines = [line.split() for line in path.read_text().splitlines() if not line.startswith("#")]
    numbers = np.array([line for line in lines if line][1:], np.int64).T
    return Case(np.ascontiguousarray(numbers[:-1]), tuple(numbers[-1].tolist()), "yes")

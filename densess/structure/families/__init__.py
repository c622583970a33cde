"""Seeded families of instances, for examples, tests and benchmarks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from densess.errors import InputError
from densess.structure.families import paper, sampled
from densess.structure.families.instance import Draft, Instance

FAMILIES: dict[str, Callable[..., Draft]] = {
    "uniform": sampled.uniform,
    "hidden-lattice": sampled.hidden_lattice,
    "invoices": sampled.invoices,
    "market-split": sampled.market_split,
    "thin-strip": paper.thin_strip,
    "sharpness": paper.sharpness,
    "embedding": paper.embedding,
}


def draft(family: str, seed: int = 0, **settings: Any) -> Draft:
    """The settings are the arguments of the family's function."""
    if family not in FAMILIES:
        raise InputError(f"no family is called {family!r}; choose from {', '.join(FAMILIES)}")
    return FAMILIES[family](np.random.default_rng(seed), **settings)


def generate(family: str, seed: int = 0, **settings: Any) -> Instance:
    """The same instance that `densess generate` writes, in memory."""
    return draft(family, seed, **settings).build()

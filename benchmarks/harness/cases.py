"""Every benchmark instance by name, in tiers. A name and a seed settle the instance."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import public, shapes
from benchmarks.harness.shapes import Case

Maker = Callable[[np.random.Generator], Case]


def uniform(rows: int, columns: int, bound: int, **settings: float) -> Maker:
    return partial(
        shapes.family, name="uniform", rows=rows, columns=columns, bound=bound, **settings
    )


def _pair(name: str, make: Callable[..., Case]) -> dict[str, Maker]:
    return {f"{name}-{answer}": partial(make, answer=answer) for answer in ("yes", "no")}


_lattice = partial(shapes.family, name="hidden-lattice")

TIERS: dict[str, dict[str, Maker]] = {
    "dense": {
        "d1-10k": uniform(10**4, 1, 10**6),
        "d2-10k": uniform(10**4, 2, 10**3),
        "d3-100k": uniform(10**5, 3, 10**3),
        "d1-1m": uniform(10**6, 1, 10**9),
        "d2-1m": uniform(10**6, 2, 10**5),
        "d4-1m": uniform(10**6, 4, 300),
        "d2-10m": uniform(10**7, 2, 10**6),
        "skew-box": partial(shapes.box, rows=10**6, sides=(10**7, 10, 10**3)),
        "low-target": uniform(10**6, 3, 10**3, share=0.001),
        "signed": uniform(300_000, 3, 5000, share=0.6, signed=True),
        "thin-strip": partial(shapes.family, name="thin-strip", bound=8000),
    },
    "structure": {
        "even-odd-no": shapes.even_rows,
        "hidden-lattice-no": partial(
            _lattice, columns=3, bound=5000, index=101, outliers=0, answer="no"
        ),
        **_pair("almost-lattice", partial(_lattice, bound=99_730, index=9973, outliers=11)),
        **_pair("nested", shapes.nested),
        **_pair("non-cyclic", shapes.non_cyclic),
        **_pair(
            "big-group",
            partial(_lattice, rows=2 * 10**6, bound=2_000_006, index=1_000_003, outliers=300),
        ),
        **_pair("flat", shapes.flat),
        **_pair("facet", shapes.facet),
    },
    "beyond": {
        "near-boundary": shapes.near_boundary,
        **_pair("almost-flat", shapes.almost_flat),
        **_pair("one-coset", shapes.one_coset),
        "avis-no": shapes.avis,
        "stock": shapes.stock,
        "heavy-tail": shapes.heavy_tail,
        "n40-bits40": uniform(40, 1, 2**40, share=0.5),
        "n1k-bits40": uniform(10**3, 2, 10**6),
        "n10k-bits60": uniform(10**4, 3, 10**6),
        "n100k-bits80": uniform(10**5, 8, 10**3),
        "sum-past-int64": uniform(10**5, 1, 2**60),
        "d32-flags": uniform(10**5, 32, 2),
        "d20-digits": uniform(10**5, 20, 10),
        "n1m-bits120": uniform(10**6, 6, 10**6),
    },
    "frontier": {
        "n1m-bits160": uniform(10**6, 8, 10**6),
        "n1m-bits200": uniform(10**6, 10, 10**6),
        "n56-bits56": uniform(56, 1, 2**56, share=0.5),
        "n200-bits60": uniform(200, 3, 10**6, share=0.5),
    },
    "modest": {
        "n20-bits20": uniform(20, 1, 2**20, share=0.5),
        "n100-bits10": uniform(100, 1, 10**3),
        "n100-bits14": uniform(100, 2, 2**7),
        "d1-1k": uniform(10**3, 1, 10**5),
        "d2-1k": uniform(10**3, 2, 300),
        "market-4x30": partial(shapes.family, name="market-split", columns=4, feasible=True),
        "cover-30": partial(shapes.exact_cover, columns=30, rows=100),
        "cover-60": partial(shapes.exact_cover, columns=60, rows=200),
    },
}

_PUBLIC_TIERS = {"flights": "dense", "diamonds": "beyond"}


def names(tier: str, data: Path | None = None) -> list[str]:
    """The tier's instances, with those whose public data is in the folder."""
    found = list(TIERS[tier])
    if data:
        tables = (name for name, home in _PUBLIC_TIERS.items() if home == tier)
        found += [name for name in tables if (data / f"{name}.csv.gz").exists()]
        if tier == "frontier":
            found += sorted(path.stem for path in data.glob("market-split/ms_07_100_*.dat"))
    return found


def build(name: str, seed: int = 0, data: Path | None = None) -> Case:
    rng = np.random.default_rng(seed)
    if data and name in _PUBLIC_TIERS:
        return public.table(rng, data / f"{name}.csv.gz")
    if data and name.startswith("ms_"):
        return public.market_split(data / "market-split" / f"{name}.dat")
    return {key: make for tier in TIERS.values() for key, make in tier.items()}[name](rng)

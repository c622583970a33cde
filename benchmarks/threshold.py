"""Draws the share of the zonotope's integer points that are subset sums, against n / √Φ.

Every share is exact: the sums are listed by a bitset, and the points are counted by Stanley's
formula. `--output docs/images/threshold.png` renews the picture in the manual.
"""

import argparse
import math
from itertools import combinations

import numpy as np
from sympy import primerange

from densess.structure.families import generate
from densess.structure.families.paper import coset_grid
from densess.structure.plots.canvas import BLUE, GREY, ORANGE, panels, save
from densess.structure.plots.zonotope import sum_grid

SIDES = {1: 10_000, 2: 60, 3: 14}
DENSITIES = (0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1.0, 1.5, 2.0)
SEEDS = 3
MOST_CELLS = 1 << 30


def zonotope_points(rows: np.ndarray) -> int:
    """The integer points in the zonotope of small rows of up to three columns.

    By Stanley's formula, each independent set of rows adds the gcd of its largest minors.
    """
    padded = np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))
    first, second = np.array([*combinations(range(len(rows)), 2)], int).reshape(-1, 2).T
    minors = np.cross(padded[first], padded[second])
    triples = np.abs(minors @ padded.T).sum() // 3
    return int(1 + np.gcd.reduce(padded, axis=1).sum() + np.gcd.reduce(minors, 1).sum() + triples)


def share(rows: np.ndarray) -> float:
    return np.count_nonzero(sum_grid(rows)[1]) / zonotope_points(rows)


def random_curve(columns: int) -> list[tuple[float, float]]:
    """Medians over the seeds."""
    side, points = SIDES[columns], []
    for density in DENSITIES:
        count = round(density * math.sqrt(side**columns))
        settings = {"rows": count, "columns": columns, "bound": side}
        shares = [share(generate("uniform", seed, **settings).rows) for seed in range(SEEDS)]
        points.append((count / math.sqrt(side**columns), float(np.median(shares))))
    return points


def sharpness_curve(columns: int) -> list[tuple[float, float]]:
    """For each number of rows, the choice of primes that leaves the most holes."""
    side, least = SIDES[columns], {}
    for primes in combinations(primerange(2, min(side - 1, 20 * math.isqrt(side))), columns):
        made = coset_grid(np.random.default_rng(0), side, primes, "yes")
        density = made.length / math.sqrt(side**columns)
        if DENSITIES[0] <= density <= 5 and (made.length * side / 2) ** columns <= MOST_CELLS:
            least[density] = min(least.get(density, 1), share(made.build().rows))
    return sorted(least.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", help="where to save the picture")
    output = parser.parse_args().output
    figure, row = panels(len(SIDES), 3.9, 3.7)
    print("| d | N | rows | share nearest n / √Φ = 0.5 | 1 | 2 |\n|---|---|---|---|---|---|")
    for axes, (columns, side) in zip(row, SIDES.items(), strict=True):
        curves = {"random": random_curve(columns), "sharpness": sharpness_curve(columns)}
        for (name, points), colour in zip(curves.items(), (BLUE, ORANGE), strict=True):
            axes.plot(*zip(*points, strict=True), ".-", color=colour, label=name, linewidth=1)
            nearest = [min(points, key=lambda p, at=at: abs(p[0] - at)) for at in (0.5, 1, 2)]
            cells = " | ".join(f"{value:.3f} at {density:.2f}" for density, value in nearest)
            print(f"| {columns} | {side:,} | {name} | {cells} |")
        axes.axvline(1, color=GREY, linestyle=":")
        axes.set(xscale="log", xlim=(0.04, 6), ylim=(-0.03, 1.03), xlabel="n / √Φ")
        axes.set_xticks([0.1, 0.3, 1, 3], ["0.1", "0.3", "1", "3"])
        axes.set_title(f"d = {columns}, entries below {side:,}")
    row[0].set_ylabel("share of the zonotope's points\nthat are subset sums")
    figure.legend(
        *row[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    if output:
        save(figure, output)


if __name__ == "__main__":
    main()

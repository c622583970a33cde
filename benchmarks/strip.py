"""Compares the certified region of the paper's thin strip with the Gaussian ellipsoid.

The ellipsoid is (t − σ/2)ᵀ M⁻¹ (t − σ/2) ≤ c², with M = Σ row·rowᵀ / 4. Earlier work leaves the
constant c open, and here it is 3. `--output docs/images/thin-strip.png` renews the picture.
"""

import argparse
import math

import numpy as np

import densess
from densess.structure.families import generate
from densess.structure.plots.canvas import INK, View, legend, panels, save
from densess.structure.plots.zonotope import draw_zonotope, outline

BOUNDS = (1000, 8000, 64_000)
RADIUS = 3


def ellipse(rows: np.ndarray) -> np.ndarray:
    turns = np.linspace(0, 2 * math.pi, 1000)
    circle = RADIUS * np.column_stack([np.cos(turns), np.sin(turns)])
    return rows.sum(axis=0) / 2 + circle @ np.linalg.cholesky(rows.T @ rows.astype(float) / 4).T


def area(border: np.ndarray) -> float:
    x, y = (border - border.mean(axis=0)).T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", help="where to save the picture")
    output = parser.parse_args().output
    print("| N | rows | margin | region's share of the zonotope | ellipsoid's share |")
    print("|---|---|---|---|---|")
    for bound in BOUNDS:
        made = generate("thin-strip", bound=bound)
        margin = densess.certify_region(made.rows).margin
        # The shear (x, y) → (x, y − x) keeps areas and the lattice, and makes the strip visible.
        shear = np.array([[1, -1], [0, 1]])
        rows, target = made.rows @ shear, tuple(made.target @ shear)
        inner, share = ellipse(rows), (1 - 2 * margin) ** 2
        gaussian = area(inner) / area(outline(rows.astype(float)))
        print(f"| {bound:,} | {len(rows):,} | {margin:g} | {share:.2%} | {gaussian:.4%} |")
        if output and bound == BOUNDS[0]:
            figure, (axes,) = panels(1, 6.8, 5.4)
            draw_zonotope(axes, rows, View((0, 1), ("x", "y − x")), margin, target)
            axes.fill(
                *inner.T, color=INK, zorder=5, label=f"Gaussian ellipsoid, {RADIUS} deviations"
            )
            axes.set_title(f"The thin strip with N = {bound:,}")
            legend(axes)
            save(figure, output)


if __name__ == "__main__":
    main()

"""Times `certify_region` on uniform rows, and witnesses for random points of each region.

Half of the points are at the edge: vertices of the shrunken zonotope, rounded. The others lie
between such a vertex and the centre. Each witness is checked by `densess.verify`.
"""

import argparse
import time

import numpy as np

import densess
from densess.structure.families import generate

CASES = ((200_000, 2, 10_000), (300_000, 3, 1000))


def random_point(
    rows: np.ndarray, margin: float, edge: bool, rng: np.random.Generator
) -> list[int]:
    through = rows[rng.integers(len(rows))]
    normal = rng.normal(size=rows.shape[1])
    normal -= through * (normal @ through) / max(through @ through, 1)
    low = margin if edge else rng.uniform(margin, 0.5)
    return [round(value) for value in np.where(rows @ normal > 0, 1 - low, low) @ rows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print("| rows | box | margin | seconds to certify | verified witnesses | ms for a witness |")
    print("|---|---|---|---|---|---|")
    for count, columns, bound in CASES:
        rows = generate("uniform", options.seed, rows=count, columns=columns, bound=bound).rows
        rng, certify, start = (
            np.random.default_rng(options.seed),
            densess.certify_region,
            time.perf_counter(),
        )
        region = certify(rows, seed=options.seed)
        seconds, floats, verified, spent = time.perf_counter() - start, rows.astype(float), 0, 0.0
        for k in range(options.points):
            point, start = random_point(floats, region.margin, k % 2 == 0, rng), time.perf_counter()
            result = densess.Result(densess.Status.YES, "", region.witness(point))
            spent += time.perf_counter() - start
            verified += bool(densess.verify(rows, point, result))
        print(
            f"| {count:,} | [{bound:,}]^{columns} | {region.margin:g} | {seconds:.2f} "
            f"| {verified:,} of {options.points:,} | {1000 * spent / options.points:.1f} |"
        )


if __name__ == "__main__":
    main()

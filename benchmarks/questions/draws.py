"""Balance and time of `split`, `BalancedKFold` and `sample`, beside what people use today.

    python -m benchmarks.questions.draws [SECTION ...] [--data FOLDER]

The sections `populations` and `zones` read the files in FOLDER/populations.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import densess

# With the median worst error of the cube method in R: BalancedSampling 2.1.1 and sampling 2.11.
POPULATIONS = {
    "MU284": (50, "P75 CS82 SS82 S82 ME84 REV84", "21.5%, 19%"),
    "belgianmunicipalities": (100, "Men04 Women04 TaxableIncome Totaltaxation", "4.5%, 3.6%"),
    "swissmunicipalities": (
        400,
        "HApoly Surfacesbois Pop020 Pop2040 Pop4065 Pop65P H00PTOT",
        "9%, 10%",
    ),
}
DRAWS = 300


def timed(function):
    start = time.perf_counter()
    return function(), time.perf_counter() - start


def table(*titles):
    print("\n| " + " | ".join(titles) + " |\n" + "|---" * len(titles) + "|")
    return lambda *cells: print("| " + " | ".join(cells) + " |", flush=True)


def folds(_):
    """The widest gap between two of five folds: in rows, in a class's rows, in a feature's mean."""
    from sklearn.model_selection import StratifiedGroupKFold

    line = table("rows, groups, classes", "splitter", "rows", "a class", "a mean (sd)", "seconds")
    for n, count, classes in ((1000, 100, 3), (20_000, 2000, 10)):
        rng = np.random.default_rng(0)
        groups = rng.choice(count, n, p=rng.dirichlet(np.full(count, 2)))
        y = (rng.geometric(0.4, count)[groups] + rng.geometric(0.6, n)) % classes
        x = rng.normal(size=(count, 4))[groups] + rng.normal(size=(n, 4))
        for cv in (StratifiedGroupKFold(5), densess.BalancedKFold(5)):
            tests, seconds = timed(partial(list, (test for _, test in cv.split(x, y, groups))))
            sizes = np.ptp(list(map(len, tests)))
            counts = np.ptp([np.bincount(y[test], minlength=classes) for test in tests], axis=0)
            means = np.ptp([x[test].mean(0) for test in tests], axis=0) / x.std(0)
            figures = str(sizes), str(counts.max()), f"{means.max():.2g}", f"{seconds:.2f}"
            line(f"{n:,}, {count:,}, {classes}", type(cv).__name__, *figures)


def rerandomised(rows, tries):
    """Of many random halves, the one with the least Mahalanobis distance between the means."""
    rng, centred = np.random.default_rng(0), rows - rows.mean(0)
    white, best = np.linalg.svd(centred, full_matrices=False)[0], []
    for _ in range(max(tries // 1000, 1)):
        halves = rng.permuted(np.tile(np.arange(len(rows)) % 2, (min(tries, 1000), 1)), axis=1)
        distances = ((halves @ white) ** 2).sum(1)
        best.append((distances.min(), halves[distances.argmin()]))
    return min(best, key=lambda pair: pair[0])[1]


def arms(_):
    """The worst difference of two arms' means, in standard deviations."""
    line = table("rows × columns", "method", "worst difference (sd)", "seconds")
    for n, d in ((60, 4), (400, 4), (400, 10)):
        rows = np.random.default_rng(0).integers(0, 1000, (n, d))
        methods = {
            "one random draw": partial(rerandomised, rows, 1),
            "best of 100,000 draws": partial(rerandomised, rows, 100_000),
            "split": lambda rows=rows: densess.split(rows, 2, time_limit=2).groups,
        }
        for name, method in methods.items():
            arm, seconds = timed(method)
            gap = abs(rows[arm == 0].mean(0) - rows[arm == 1].mean(0)) / rows.std(0)
            line(f"{n} × {d}", name, f"{gap.max():.2g}", f"{seconds:.2f}")


def populations(folder):
    """The worst relative error of an estimated total: its median, and its ninth decile."""
    line = table("population, size", "random", "cube method", "sample", "χ²/n", "ms a draw")
    for name, (size, columns, cube) in POPULATIONS.items():
        rows = pd.read_csv(folder / f"{name}.csv")[columns.split()].to_numpy()
        chance, rng = size / len(rows), np.random.default_rng(0)
        drawn, seconds = timed(partial(densess.sample_many, rows, [None] * DRAWS, size=size))
        ours = np.array([sample.take for sample in drawn])
        errors = [
            abs(takes @ rows / chance / rows.sum(0) - 1).max(1)
            for takes in (rng.permuted(ours, axis=1), ours)
        ]
        random, balanced = (f"{np.median(e):.2%} ({np.quantile(e, 0.9):.1%})" for e in errors)
        chi = DRAWS * np.mean((ours.mean(0) - chance) ** 2) / (chance * (1 - chance))
        each = f"{1000 * seconds / DRAWS:.0f}"
        line(f"{name}, {size}", random, cube, balanced, f"{chi:.2f}", each)


def scale(_):
    line = table("rows of 5 columns below 1,000", "size", "worst miss of a sum", "seconds")
    for n in (10**5, 10**6, 10**7):
        rows = np.random.default_rng(0).integers(0, 1000, (n, 5))
        drawn, seconds = timed(partial(densess.sample, rows, n // 10))
        miss = abs(np.array(drawn.sum) - rows.sum(0) / 10).max()
        line(f"{n:,}", f"{n // 10:,}", f"{miss:.1f}", f"{seconds:.2f}")


def zones(folder):
    households, totals = (
        pd.read_csv(folder / f"{n}.csv", index_col=0) for n in ("households", "zones")
    )
    options = {"weights": "WGTP", "counts": "any", "time_limit": None}
    drawn, seconds = timed(partial(densess.sample_many, households, totals, **options))
    exact = sum(sample.status == "yes" for sample in drawn)
    proved = sum(bool(s.conflict and s.nearest and s.nearest.optimal) for s in drawn)
    line = table("zones", "exact", "no, with a conflict and proved nearest totals", "seconds")
    line(str(len(drawn)), str(exact), str(proved), f"{seconds:.1f}")


SECTIONS = {section.__name__: section for section in (folds, arms, scale, populations, zones)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    given = parser.parse_args()
    densess.split(np.arange(100) ** 2, 3)  # The first calls load the modules.
    densess.sample(np.random.default_rng(0).integers(0, 10**4, (5000, 4)), 2000)
    for name in given.sections or SECTIONS:
        if name in ("populations", "zones") and given.data is None:
            print(f"\n{name} needs --data")
        else:
            SECTIONS[name](given.data and given.data / "populations")


if __name__ == "__main__":
    main()

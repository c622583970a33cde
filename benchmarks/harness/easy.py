"""Families of sparse, wide and easy questions, none of which should end in unknown.

Each takes a generator, and `spoil`: whether to move the planted target to one that the family's
structure rules out, or most likely does. Their sizes are drawn too.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from densess import Range


@dataclass(frozen=True, eq=False)
class Question:
    """The arguments of `densess.solve`."""

    rows: Any
    target: Any
    options: dict[str, Any] = field(default_factory=dict)


def incidence(width: int, members: Any) -> np.ndarray:
    """A row of zeros and ones for each list of columns."""
    rows = np.zeros((len(members), width), np.int64)
    rows[np.repeat(np.arange(len(rows)), list(map(len, members))), np.concatenate(members)] = 1
    return rows


def cover(rng: Generator, width: int, sets: int, planted: bool) -> np.ndarray:
    """Sets of three to five items, among which a partition may be hidden."""
    hidden = np.array_split(rng.permutation(width), width // 4) if planted else []
    others = [rng.permutation(width)[: rng.integers(3, 6)] for _ in range(sets - len(hidden))]
    return rng.permutation(incidence(width, hidden + others))


def _edges(rng: Generator, vertices: int, edges: int) -> np.ndarray:
    ends = rng.integers(vertices, size=edges)
    return np.c_[ends, (ends + rng.integers(1, vertices, edges)) % vertices]


def graph(rng: Generator, vertices: int, edges: int) -> np.ndarray:
    return incidence(vertices, _edges(rng, vertices, edges))


def large_graph(rng: Generator, vertices: int, edges: int) -> Any:
    """The same as a SciPy array."""
    from scipy.sparse import coo_array

    places = np.repeat(np.arange(edges), 2), _edges(rng, vertices, edges).ravel()
    return coo_array((np.ones(2 * edges, np.int64), places), (edges, vertices)).tocsr()


def cube(side: int) -> np.ndarray:
    """The cells of a cube, and the three lines through each."""
    x, y, z = np.indices((side,) * 3).reshape(3, -1)
    lines = np.c_[x * side + y, x * side + z, y * side + z] + np.arange(3) * side**2
    return incidence(3 * side**2, lines)


def codes(rng: Generator, rows: int, labels: int) -> np.ndarray:
    """Labels of unequal frequency."""
    return rng.choice(labels, rows, p=rng.dirichlet(np.full(labels, 1.5)))


def money(rng: Generator, rows: int) -> np.ndarray:
    return rng.lognormal(10, 1.3, rows).astype(np.int64) + 1


def strata(rng: Generator, rows: int, levels: list[int]) -> np.ndarray:
    """A column for each label of each category, and one of money."""
    marks = np.column_stack([codes(rng, rows, k) for k in levels]) + np.cumsum([0, *levels[:-1]])
    table = incidence(sum(levels) + 1, marks)
    table[:, -1] = money(rng, rows)
    return table


def _planted(rng: Generator, rows: np.ndarray, miss: Any, share: float = 0.4) -> Question:
    target = rows[rng.random(len(rows)) < share].sum(axis=0, keepdims=True)[0].copy()
    target[..., 0] += miss
    return Question(rows, target.tolist())


def exact_cover(rng: Generator, spoil: bool) -> Question:
    width = int(rng.integers(30, 70))
    return Question(cover(rng, width, 3 * width, not spoil), [1] * width)


def degrees(rng: Generator, spoil: bool) -> Question:
    """Degrees with an odd sum belong to no subgraph."""
    vertices = int(rng.integers(20, 900))
    return _planted(rng, graph(rng, vertices, vertices * int(rng.integers(2, 8))), spoil)


def two_graphs(rng: Generator, spoil: bool) -> Question:
    """The degrees' sum is odd in each of two graphs, and so even in all."""
    half = graph(rng, vertices := int(rng.integers(20, 250)), 5 * vertices)
    question = _planted(rng, np.kron(np.eye(2, dtype=np.int64), half), spoil)
    question.target[-1] += spoil
    return question


def margins(rng: Generator, spoil: bool) -> Question:
    return _planted(rng, cube(int(rng.integers(4, 13))), spoil, rng.uniform(0.15, 0.6))


def quotas(rng: Generator, spoil: bool) -> Question:
    """The categories' quotas add up to different sizes."""
    levels = [int(rng.integers(30, 300)), *rng.integers(2, 30, rng.integers(1, 4)).tolist()]
    return _planted(rng, strata(rng, int(rng.integers(3000, 15_000)), levels), spoil, 0.1)


def equations(rng: Generator, spoil: bool) -> Question:
    """Modulo a small number, with copies enough. A spoilt one has more equations than rows."""
    modulus, width = int(rng.choice([2, 3, 4, 5, 6, 7, 8, 9, 12, 30])), int(rng.integers(20, 130))
    rows = rng.integers(modulus, size=(width + (-8 if spoil else int(rng.integers(40))), width))
    target = rng.integers(modulus, size=len(rows)) @ rows + spoil * rng.integers(2, size=width)
    return Question(rows, target % modulus, {"modulus": modulus, "counts": modulus - 1})


def equations_once(rng: Generator, spoil: bool) -> Question:
    """The same with one copy of each row. A spoilt one repeats an equation with another total."""
    modulus = int(rng.choice([2, 3, 4, 5, 6]))
    width = int(rng.integers(12, {2: 200, 3: 45, 4: 27, 5: 20, 6: 17}[modulus]))
    rows = rng.integers(modulus, size=(width * int(rng.integers(modulus, 9)), width))
    rows[:, 0] = rows[:, 1]
    return Question(rows, _planted(rng, rows, spoil).target, {"modulus": modulus})


def accounts(rng: Generator, spoil: bool) -> Question:
    """Columns that share no row, perhaps with a size."""
    width, each = int(rng.integers(4, 300)), int(rng.integers(8, 21))
    rows = incidence(width, rng.permutation(width * each)[:, None] % width)
    rows *= rng.integers(10**9, size=(len(rows), 1)) + 1
    take = rng.random(len(rows)) < 0.5
    target = take @ rows + spoil * (np.arange(width) == rng.integers(width))
    return Question(rows, target, {"size": int(take.sum())} if rng.random() < 0.3 else {})


def few_prices(rng: Generator, spoil: bool) -> Question:
    """One column of three prices beside large ones, with a total that no such size reaches."""
    n, prices = int(rng.integers(100, 3000)), rng.integers(500, 2000, 3)
    rows = np.c_[rng.integers(10**4 if not spoil else 10**9, size=(n, 2)), rng.choice(prices, n)]
    take = rng.permutation(n) < (size := int(rng.integers(15, 40)))
    reached = {int(prices @ (a, b, size - a - b)) for a in range(size) for b in range(size - a + 1)}
    target = take @ rows
    while spoil and target[2] in reached:
        target[2] += 1
    return Question(rows, target, {"size": size})


def fees(rng: Generator, spoil: bool) -> Question:
    """Multiples of a large unit, and small fees that cannot make up a third of one."""
    unit = int(rng.choice([10**6, 2**24, rng.integers(10**6, 10**9)]))
    n, fee = int(rng.integers(60, 3000)), int(rng.choice([2, 5, 50]))
    rows = rng.integers(1, 10 ** rng.integers(2, 6), n) * unit + rng.integers(-fee // 3, fee, n)
    rows = np.c_[rows, rng.integers(100, size=n)][:, : rng.integers(1, 3)]
    return _planted(rng, rows, spoil * unit // 3)


def superincreasing(rng: Generator, spoil: bool) -> Question:
    rows = [int(rng.integers(1, 99))]
    for extra in rng.integers(1, 99, rng.integers(70, 500)).tolist():
        rows.append(sum(rows) + extra)
    return _planted(rng, rng.permutation(np.array(rows, object))[:, None], int(spoil))


def fibonacci(rng: Generator, spoil: bool) -> Question:
    """Each is the sum of the last two or three. Large first ones leave most totals out of reach."""
    rows, terms = rng.integers(1, 10**4, 3).tolist(), int(rng.integers(2, 4))
    for _ in range(rng.integers(80, 300)):
        rows.append(sum(rows[-terms:]))
    return _planted(rng, rng.permutation(np.array(rows, object))[:, None], int(spoil))


def _people(rng: Generator, rows: int, teams: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """A table, and each row's rank in its team."""
    team = codes(rng, rows, teams)
    order, rank = np.argsort(team, kind="stable"), np.empty(rows, np.int64)
    rank[order] = np.arange(rows) - np.searchsorted(team[order], team[order])
    table = {"pay": money(rng, rows), "age": rng.integers(18, 70, rows), "team": team}
    return table | {"region": codes(rng, rows, 40)}, rank


def _totals(table: dict[str, np.ndarray], take: np.ndarray) -> dict[str, int]:
    return {name: int(table[name] @ take) for name in ("pay", "age")}


def caps(rng: Generator, spoil: bool, rows: int = 40_000, teams: int = 1000) -> Question:
    """A cap on every team, exact totals, and a size that may be one more than the caps allow."""
    (table, rank), cap = _people(rng, rows, teams), int(rng.integers(1, 4))
    take = (rank < cap) & (rng.random(rows) < rng.choice([0.03, 0.3, 0.95]))
    size = int((rank < cap).sum() + 1 if spoil else take.sum())
    options = {"size": size, "quotas": {"team": {"*": Range(high=cap)}}}
    return Question(table, _totals(table, rank < cap if spoil else take), options)


def two_categories(rng: Generator, spoil: bool, rows: int = 40_000, teams: int = 1000) -> Question:
    """One to three of every team, and exact quotas by region. Spoilt, the pay is out of reach."""
    table, rank = _people(rng, rows, teams)
    take = rank < rng.integers(1, 4, teams)[table["team"]]
    by_region = dict(enumerate(np.bincount(table["region"][take]).tolist()))
    target = _totals(table, take)
    if spoil:
        richest = np.lexsort((-table["pay"], table["team"]))
        target["pay"] = int(table["pay"][richest] @ (rank[np.lexsort((rank, table["team"]))] < 3))
    return Question(table, target, {"quotas": {"team": {"*": Range(1, 3)}, "region": by_region}})


def shares(rng: Generator, spoil: bool, rows: int = 40_000, teams: int = 1000) -> Question:
    """No team has more than a small share of the pay. Spoilt, the shares add up to too little."""
    table, _ = _people(rng, rows, teams)
    share = f"..{(60 if spoil else 300) / teams:f}%"
    target = {"pay": int(table["pay"].sum() // 20), "pay[team=*]": share}
    return Question(table, target)


FAMILIES: dict[str, Callable[[Generator, bool], Question]] = {
    family.__name__.replace("_", "-"): family
    for family in (
        *(exact_cover, degrees, two_graphs, margins, quotas, equations, equations_once, accounts),
        *(few_prices, fees, superincreasing, fibonacci, caps, two_categories, shares),
    )
}

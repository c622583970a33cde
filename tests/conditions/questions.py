"""Random questions as users state them, each with the selections that meet it, by brute force."""

import itertools
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd

from densess import Range


@dataclass
class Asked:
    frame: pd.DataFrame
    target: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    flags: list = field(default_factory=list)
    tests: list = field(default_factory=list)
    most: np.ndarray = None
    cost: np.ndarray = None
    sign: int = 1

    def values(self, name):
        return np.array([Fraction(value) for value in self.frame[name]], object)

    def selections(self):
        takes = map(np.array, itertools.product(*(range(count + 1) for count in self.most)))
        return [tuple(take) for take in takes if all(test(take) for test in self.tests)]

    def badness(self, take):
        return 0 if self.cost is None else self.sign * (np.array(take) @ self.cost)


def _range(rng, middle, step):
    """A range near `middle`: the value for Python, its text, and its test."""
    low, high = middle - step * int(rng.integers(3)), middle + step * int(rng.integers(3))
    low, high = [(low, high), (low, None), (None, high)][rng.integers(3)]
    text = "..".join("" if end is None else str(end) for end in (low, high))

    def holds(value):
        above = low is None or value >= Fraction(low)
        return above and (high is None or value <= Fraction(high))

    return Range(low, high), text, holds


def _near(rng, asked, name, take, mask=1):
    total = sum(asked.frame[name] * (take * mask).tolist(), Decimal(0))
    return total + int(rng.random() < 0.15)


def exact(rng, asked, take):
    aim, values = _near(rng, asked, "amount", take), asked.values("amount")
    asked.target["amount"], room, period = aim, 0, 0
    asked.flags += ["--target", f"amount={aim}"]
    if (kind := rng.integers(5)) == 0:
        room, text = Fraction(1, 2), "0.5"
    elif kind == 1:
        room, text = abs(Fraction(aim)) / 10, "10%"
    elif kind == 2:
        period = asked.options["modulus"] = {"amount": 3}
        asked.flags += ["--modulus", "amount=3"]
    if kind < 2:
        asked.options["tolerance"] = {"amount": text}
        asked.flags += ["--tolerance", f"amount={text}"]
    aim = Fraction(aim)
    asked.tests.append(
        lambda t: (t @ values - aim) % 3 == 0 if period else abs(t @ values - aim) <= room
    )


def ranged(rng, asked, take):
    values = asked.values("kg")
    asked.target["kg"], text, holds = _range(rng, _near(rng, asked, "kg", take), 2)
    asked.flags += ["--target", f"kg={text}"]
    asked.tests.append(lambda t: holds(t @ values))


def size(rng, asked, take):
    asked.options["size"], text, holds = _range(rng, max(2, int(take.sum())), 1)
    asked.flags += ["--size", text]
    asked.tests.append(lambda t: holds(t.sum()))


def quotas(rng, asked, take):
    teams, rows = asked.frame["team"].to_numpy(), {}
    own = teams[0]
    if rng.random() < 0.5:
        rows[own], text, holds = _range(rng, max(2, int(take[teams == own].sum())), 1)
        asked.tests.append(lambda t: holds(t[teams == own].sum()))
    else:
        _, text, holds = _range(rng, int(rng.choice([25, 50])), 10)
        rows[own] = text = "..".join(end and f"{end}%" for end in text.split(".."))
        asked.tests.append(
            lambda t: not t.any() or holds(Fraction(100 * int(t[teams == own].sum()), int(t.sum())))
        )
    asked.flags += ["--quota", f"team:{own}={text}"]
    if rng.random() < 0.5:
        rows["*"] = Range(high=(cap := int(rng.integers(1, 3))))
        asked.flags += ["--quota", f"team:*=..{cap}"]
        asked.tests.append(lambda t: all(t[teams == x].sum() <= cap for x in set(teams) - {own}))
    asked.options["quotas"] = {"team": rows}


def subtotal(rng, asked, take):
    teams, values = asked.frame["team"].to_numpy(), asked.values("kg")
    if rng.random() < 0.5:
        key, mask = f"kg[team={teams[1]}]", teams == teams[1]
        asked.target[key], text, holds = _range(rng, _near(rng, asked, "kg", take, mask), 3)
        asked.tests.append(lambda t: holds((t * mask) @ values))
    else:
        key = "kg[team=*]"
        asked.target[key] = text = "..62.5%"
        asked.tests.append(
            lambda t: all(8 * ((t * (teams == x)) @ values) <= 5 * (t @ values) for x in set(teams))
        )
    asked.flags += ["--target", f"{key}={text}"]


def mean(rng, asked, take):
    values, weights = asked.values("rate"), np.ones(len(take), int)
    found, text, holds = _range(rng, Decimal(int(rng.integers(30, 70))) / 10, Decimal("0.625"))
    asked.options["means"] = {"rate": found}
    asked.flags += ["--mean", f"rate={text}"]
    if rng.random() < 0.5:
        weights, asked.options["mean_weight"] = asked.values("kg"), "kg"
        asked.flags += ["--mean-weight", "kg"]
    asked.tests.append(lambda t: t.any() and holds(t @ (values * weights) / (t @ weights)))


def where(rng, asked, take):
    days = asked.frame["day"].to_numpy()
    asked.options["where"] = {"day": "2026-09-02..2026-09-08"}
    asked.flags += ["--where", "day=2026-09-02..2026-09-08"]
    asked.tests.append(lambda t: not t[(days < "2026-09-02") | (days > "2026-09-08")].any())


def together(rng, asked, take):
    lots, most = asked.frame["lot"].to_numpy(), asked.most
    asked.options["together"] = "lot"
    asked.flags += ["--together", "lot"]
    groups = [lots == lot for lot in set(lots) - {""}]
    asked.tests.append(lambda t: all(not t[g].any() or (t[g] == most[g]).all() for g in groups))


def objective(rng, asked):
    name, asked.sign = [("minimize", 1), ("maximize", -1)][rng.integers(2)]
    if column := rng.choice(["", "price", "price", "kg"]):
        asked.cost, asked.options[name] = asked.values(column), str(column)
        asked.flags += [f"--{name}", str(column)]
    else:
        asked.cost, asked.options[name] = np.ones(len(asked.frame), int), 1
        asked.flags += ["--fewest" if asked.sign > 0 else "--most"]


CONDITIONS = (exact, ranged, size, quotas, subtotal, mean, where, together)


def random_question(seed, ranked=False):
    rng = np.random.default_rng(seed)
    counted = rng.random() < 0.25
    n = int(rng.integers(3, 6 if counted else 9))

    def decimals(low, high, places):
        return [Decimal(int(value)).scaleb(-places) for value in rng.integers(low, high, n)]

    columns = {
        "amount": decimals(-20, 60, 1),
        "kg": decimals(1, 12, 0),
        "rate": decimals(100, 900, 2),
        "price": decimals(-300, 2000, 2),
        "team": rng.choice(["a", "b", "c"], n),
        "lot": rng.choice(["", "", "x", "y"], n),
        "day": [f"2026-09-0{day}" for day in rng.integers(1, 10, n)],
    }
    asked = Asked(pd.DataFrame(columns), most=np.full(n, 1 + counted))
    if counted:
        asked.options["counts"] = 2
        asked.flags += ["--copies", "2"]
    take = rng.integers(0, asked.most + 1)
    chosen = sorted(rng.choice(len(CONDITIONS), rng.integers(1, 5), replace=False))
    for k in chosen if chosen[0] < 2 or (chosen[:1] > [2] and chosen != [7]) else [1, *chosen]:
        CONDITIONS[k](rng, asked, take)
    if ranked:
        objective(rng, asked)
    return asked

"""Weighted sums of the user's columns, as text.

Weights apply to scaled integers. Dividing a form by 10**k, where k is the fewest decimals among
its columns, gives whole weights on the user's own numbers, and values with k decimals.
"""

import math
from collections.abc import Sequence

from densess.io.wording.units import in_units
from densess.problem.problem import Column

# Beyond these, a form or its value tells a reader nothing, and is left out of the sentence.
_MOST_TERMS = 5
_LARGEST_WEIGHT = 10**12
_LARGEST_VALUE = 10**30


class Form:
    """Σ weight·column, modulo `modulus` unless 0, in its simplest equivalent spelling.

    It is the given form divided by `factor`, and under a modulus also multiplied by a unit.
    """

    def __init__(self, columns: Sequence[Column], weights: Sequence[int], modulus: int = 0) -> None:
        self.factor = math.gcd(modulus, *weights) or 1
        self.modulus = modulus // self.factor
        weights = [weight // self.factor for weight in weights]
        if self.modulus:
            weights = _smallest_multiple(weights, self.modulus)
        self.terms = [(w, column) for w, column in zip(weights, columns, strict=True) if w]
        self.decimals = min((column.decimals for _, column in self.terms), default=0)
        self._shown = [(w * 10 ** (c.decimals - self.decimals), c.name) for w, c in self.terms]
        self.spelled = len(self.terms) <= _MOST_TERMS and all(
            abs(weight) < _LARGEST_WEIGHT for weight, _ in self._shown
        )

    def __str__(self) -> str:
        if len(self.terms) > _MOST_TERMS:
            return f"a weighted sum of {len(self.terms)} columns"
        if not self.spelled:
            return f"a weighted sum of {listed([name for _, name in self._shown])}"
        text = ""
        for weight, name in sorted(self._shown, key=lambda term: term[0] < 0):
            if abs(weight) != 1:
                name = f"{abs(weight)}·" + (name if name.isidentifier() else f"({name})")
            text += f" − {name}" if weight < 0 else f" + {name}"
        return (text[3:] if text.startswith(" +") else text.replace(" − ", "−", 1)) or "0"

    @property
    def least(self) -> int | None:
        """The least value that the columns' ranges allow, unless one is open that way."""
        ends = [(w, column.low if w > 0 else column.high) for w, column in self.terms]
        closed = [w * end for w, end in ends if end is not None]
        return sum(closed) if len(closed) == len(ends) else None

    @property
    def loose(self) -> bool:
        """Whether the target allows a range in one of its columns."""
        return any(column.low != column.high for _, column in self.terms)

    @property
    def wrapped(self) -> list[Column]:
        """Its columns whose own modulus changes its value, so that the remainder used matters."""
        periods = ((w * column.modulus, column) for w, column in self.terms)
        return [c for period, c in periods if (period % self.modulus if self.modulus else period)]

    def number(self, value: int) -> str | None:
        """A value of the form in the user's units, or None if it would tell the reader nothing."""
        return (
            in_units(value, self.decimals) if self.spelled and abs(value) < _LARGEST_VALUE else None
        )

    @property
    def period(self) -> str:
        if self.modulus >= _LARGEST_VALUE:
            return "a very large number"
        return in_units(self.modulus, self.decimals if self.spelled else 0)


def listed(texts: Sequence[str]) -> str:
    return " and ".join([", ".join(texts[:-1]), texts[-1]] if len(texts) > 1 else texts)


def _smallest_multiple(weights: Sequence[int], modulus: int) -> list[int]:
    """A multiple with one weight 1 if possible: the first with one-digit weights, or the least."""
    units = [weight for weight in weights if math.gcd(weight, modulus) == 1][:_MOST_TERMS]
    half = modulus // 2
    multiples = (
        [half - (half - weight * times) % modulus for weight in weights]
        for times in [pow(unit, -1, modulus) for unit in units] or [1]
    )
    return min(multiples, key=lambda multiple: max(9, *map(abs, multiple)))

"""Questions as format 1 of results and jobs held them, with a column of marks for each quota."""

from dataclasses import dataclass
from typing import Any

from densess.io.results.fields import amount_to_json
from densess.problem.problem import ONES, ROW_COUNT, Column, Problem, Term
from densess.problem.table import Table
from densess.problem.values import stored


@stored("Question")
@dataclass(frozen=True)
class OldQuestion:
    """The last `quotas` columns are marks. A job from Python has no `names` or `decimals`."""

    target: tuple[int, ...]
    tolerance: tuple[int, ...]
    modulus: tuple[int, ...]
    size: tuple[int, int] | None = None
    quotas: int = 0
    names: tuple[str, ...] = ()
    decimals: tuple[int, ...] = ()

    def about(self, table: Table) -> Problem:
        width, columns = len(self.target), []
        names, decimals = self.names or ("",) * width, self.decimals or (0,) * width
        for j, (t, e, m) in enumerate(zip(self.target, self.tolerance, self.modulus, strict=True)):
            summed = j < width - self.quotas
            ends, aim = (t - e, t + e), t if summed else None
            condition = f"{names[j] or f'column {j + 1}'}={amount_to_json(t, decimals[j])}"
            columns.append(
                Column((Term((j,)),), *ends, m, names[j], decimals[j], summed, aim, condition)
            )
        if self.size:
            condition = "size " + "..".join(map(str, dict.fromkeys(self.size)))
            columns.append(Column(ONES, *self.size, name=ROW_COUNT, condition=condition))
        return Problem(table, tuple(columns))

    def to_json(self) -> dict[str, Any]:
        width = len(self.target) - self.quotas
        decimals = (self.decimals or (0,) * width)[:width]
        keys = "target", "tolerance", "modulus"
        amounts = {key: list(map(amount_to_json, getattr(self, key), decimals)) for key in keys}
        return amounts | {
            "size": self.size and list(self.size),
            "quotas": list(self.target[width:]),
        }

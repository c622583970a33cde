"""The stored columns of a wide table, held as their entries that are not zero."""

import numpy as np

from densess.check.arithmetic import exact, magnitude
from densess.check.verdict import Poll
from densess.problem.table import Table


class WideColumns(dict[int, np.ndarray]):
    """Looking a column up writes it out in full. `sizes` exceed the columns' absolute values."""

    def __init__(self, table: Table, poll: Poll) -> None:
        found, self._length = [], 0
        for blob in table.chunks:
            poll()
            rows, columns, values = (chunk := blob.load()).entries()
            found.append((rows + self._length, columns, exact(values)))
            self._length += len(chunk)
        rows, columns, values = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(columns, kind="stable")
        ends = np.searchsorted(columns[order], np.arange(1, table.columns))
        self._rows, self._values = np.split(rows[order], ends), np.split(values[order], ends)
        self.sizes = [magnitude(values) + 1 for values in self._values]

    def entries(self, j: int, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows that have a count and an entry in column j, ascending, and those entries."""
        present = counts[self._rows[j]] > 0
        return self._rows[j][present], exact(self._values[j][present])

    def __missing__(self, j: int) -> np.ndarray:
        column = np.zeros(self._length, self._values[j].dtype)
        column[self._rows[j]] = self._values[j]
        return self.setdefault(j, exact(column))

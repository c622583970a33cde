"""The time that counts against a limit: while at least one task of the question was running.

Queues, outages and attempts that were lost leave no interval, so they cost nothing. Adding an
interval twice changes nothing, so a replay arrives at the same time.
"""

from bisect import bisect_left, bisect_right


class Clock:
    def __init__(self) -> None:
        self.seconds = 0.0
        self._starts: list[float] = []
        self._ends: list[float] = []

    def add(self, start: float, end: float) -> float:
        """Cover an interval. Returns the seconds that were not covered before."""
        first, last = bisect_left(self._ends, start), bisect_right(self._starts, end)
        before = sum(self._ends[at] - self._starts[at] for at in range(first, last))
        if first < last:
            start, end = min(start, self._starts[first]), max(end, self._ends[last - 1])
        self._starts[first:last], self._ends[first:last] = [start], [end]
        gained = max(0.0, end - start - before)
        self.seconds += gained
        return gained

"""Improves a few groups of a split, while the others stand still."""

from collections.abc import Sequence

import numpy as np

from densess.algebra.integers import exact, magnitude, widened
from densess.check.jobs.split import APART, sums_by
from densess.goals.solve import find_subset
from densess.goals.split.model import Model
from densess.kernels import kernel
from densess.runtime.tasks import checkpoint

MEND, RESPLIT, TABU = range(3)
"""The kernel's searches."""

_SLICE = 200_000_000  # nanoseconds of work between two looks at the clock
_LIST_BITS = 22  # a list of sums for meeting in the middle has at most 2**22 numbers: 32 MB
_MOST_POOL = 16_000  # two of them stay below the kernel's MOST_FLIPS
_TRIES = 3  # differencing is cheap and random, so a near miss is worth repeating


class Block:
    """The `units` of some `groups`. `place` gives each its group's position among those."""

    def __init__(
        self, model: Model, groups: np.ndarray, units: np.ndarray, place: np.ndarray
    ) -> None:
        self.model, self.groups, self.units = model, groups, units
        self.place = place.astype(np.int32)
        self.values = model.values[units]
        self._x = model.measured(self.values)
        lengths = model.start[units + 1] - model.start[units]
        start = np.r_[0, np.cumsum(lengths)]
        entries = np.arange(start[-1]) + np.repeat(model.start[units] - start[:-1], lengths)
        ids, tally = np.unique(model.tally[entries], return_inverse=True)
        tiers, ends = model.tiers[ids], np.zeros((2, len(ids), len(groups)), np.int32)
        for tier in set(tiers.tolist()):
            windows = model.rules.windows(tier, model.totals[ids[tiers == tier]])
            ends[:, tiers == tier] = [end[:, groups] for end in windows]
        self._key, self._movable = model.key[units], model.fixed[units] < 0
        self._free = self._movable & ~np.logical_or.reduceat(tiers[tally] == APART, start[:-1])
        self._tallies = (start, model.weights[ids], tally.astype(np.int32), model.amount[entries])
        self._tallies += (tiers, *ends)  # type: ignore[assignment]

    def totals(self) -> np.ndarray:
        return sums_by(self.place, self.values, len(self.groups))

    def errors(self) -> np.ndarray:
        """Each group's totals less its share of the table's. Within a block of equal groups, only
        their differences matter, and the block's own mean keeps the numbers small."""
        totals, rules, model = self.totals(), self.model.rules, self.model
        shares, whole, sums = np.ones(len(totals), int), len(totals), totals.sum(0)
        if rules.by_share:
            shares, whole = exact(rules.shares)[self.groups], sum(rules.shares)
            sums = np.r_[model.totals[1 : 1 + model.steering], model.aims.sum(0)]
        room = (magnitude(totals) + magnitude(sums)) * whole
        errors = widened(totals, room) * whole - shares[:, None] * widened(sums, room)
        return model.measured(errors) / whole

    def improve(self, method: int, work: int, rng: np.random.Generator) -> int:
        """Search for about `work` nanoseconds, or less if nothing is left to try."""
        searched, done = self._searched(work), 0
        while done < work:
            part = min(work - done, _SLICE)
            spent = self._run(method, self.errors(), searched, part, rng)
            done += spent
            if spent < part:
                break
        return done

    def _searched(self, work: int) -> int:
        """One long meeting beats many short ones, but every group needs a few."""
        each = work // (8 * len(self.groups) * 40 * (self._x.shape[1] + 1))
        most = _LIST_BITS - self._x.shape[1].bit_length()
        return 2 * min(max(each.bit_length() - 1, 6), most)

    def _run(
        self, method: int, errors: np.ndarray, searched: int, work: int, rng: np.random.Generator
    ) -> int:
        checkpoint()
        model, (n, d) = self.model, self._x.shape
        shape = [n, d, len(self.groups), len(self._tallies[1]), model.steering]
        # Tying a pool costs its square, and should cost about as much as the meeting.
        pool = min(_MOST_POOL, max(256, 8 << searched // 4))
        spent = kernel("groups", "improve")(
            *(np.array([*shape, model.rules.by_share]), self._x, self._key, model.steps),
            *(*self._tallies, self._movable, self.place, errors, model.enough),
            *(method, pool, searched, work, int(rng.integers(1 << 62))),
        )
        if spent < 0:
            raise MemoryError
        return spent

    def _excess(self) -> np.ndarray:
        """The first group's totals less its aims. Its strata are to stay as they are."""
        steering = self.model.steering
        excess = self.totals()[0, steering:] - self.model.aims[self.groups[0]]
        return np.r_[np.zeros(steering, int), excess]

    def meet_aims(self, effort: int, rng: np.random.Generator) -> bool:
        """Give the first of two groups exactly its aims, and leave the rest to the second."""
        for attempt in range(_TRIES + effort):
            if not (excess := self._excess()).any():
                return True
            error = self.model.measured(excess)
            self._run(RESPLIT, np.array([error, -error]), 20 + 4 * min(attempt, 4), 1, rng)
        if effort and (excess := self._excess()).any():
            self._solve(excess.tolist(), effort, rng)
        return not self._excess().any()

    def _solve(self, excess: Sequence[int], effort: int, rng: np.random.Generator) -> None:
        """The exact solver clears more bits than differencing does. Its rows are swaps."""
        units = rng.permutation(np.flatnonzero(self._free))
        units = units[np.argsort(self._key[units], kind="stable")]
        ours, theirs = (units[self.place[units] == side] for side in (0, 1))
        keys, other_keys = self._key[ours], self._key[theirs]
        partner = np.searchsorted(other_keys, keys) + np.arange(len(keys))
        partner -= np.searchsorted(keys, keys)
        paired = partner < np.searchsorted(other_keys, keys, "right")
        ours, theirs = ours[paired], theirs[partner[paired]]
        if not len(ours):
            return
        swaps = self.values[ours] - self.values[theirs]
        take = find_subset(swaps, excess, int(rng.integers(1 << 62)), effort + 1)
        if take is not None:
            self.place[ours[take > 0]], self.place[theirs[take > 0]] = 1, 0

"""The cube method: rounds chances to whole copies at random, and keeps each one's expectation.

The flight keeps every total until only a few rows are undecided. Large rows fly first, so those few
are small, unless a row is too large for the others to make up for. The landing then gives up one
direction after another, and last the tallies. A tally whose expected count is not whole gets a row
of slack, so that it ends at the whole number below or above.
"""

import numpy as np

from densess.goals.sample.design import Design, Tallies, combined
from densess.kernels import kernel
from densess.runtime.tasks import checkpoint

_MOST_TALLIES = 1024  # in the kernel's window, where each row costs their square
_SLICE = 1 << 27  # multiplications between two looks at the clock
_CROSSED = 1 << 28  # so many multiplications are worth keeping large rows first across all strata
_BLOCK = 1 << 15  # rows whose numbers stay in the cache
_GIANT = 0.25  # a giant's square is this share of the sample's variance, and it lies 2 sd out
_KEPT = 0.5  # the walk leaves this share of the variance to the flight
_MOST_STEPS = 64  # of the walk; real populations take 5 to 30
_WALKED = 1 << 26  # multiplications for the walk, which a large table so goes without
_DRIFT = 1e-5  # a chance this near 0 or 1 after a flight is there but for rounding errors


def settle_giants(
    chances: np.ndarray, numbers: np.ndarray, cells: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Decide the largest rows first, while all others together make up for them.

    One at a time, as in the flight, small rows move a giant's chance only by the root of their
    number. This is the Gram–Schmidt walk: they all lean the same way, by least squares, so that
    the totals and each cell's count stay. Its steps keep the expectations too.
    """
    variances, (n, width) = chances * (1 - chances), numbers.shape
    steps = min(_MOST_STEPS, _WALKED // (n * (width + 4) ** 2 + 1))
    if not steps or not width:
        return chances
    freedom, chances = variances.sum(), chances.copy()
    sizes = np.where(variances > 0, np.einsum("ij,ij->i", numbers, numbers), 0)
    giants = np.flatnonzero(sizes > _GIANT * freedom + 4 * width)
    giants = giants[np.argsort(sizes[giants])].tolist()
    while giants and steps:
        variances, giant = chances * (1 - chances), giants[-1]
        undecided, variances[giant] = variances[giant] > 0, 0
        held = np.bincount(cells, variances)
        if not undecided or held[cells[giant]] <= 0:
            giants.pop()
            continue
        if held.sum() < _KEPT * freedom:
            break
        means = np.array([np.bincount(cells, variances * column) for column in numbers.T]).T
        within = numbers - (means / np.where(held > 0, held, 1)[:, None])[cells]
        gram = (within.T * variances) @ within + 1e-9 * freedom * np.eye(width)
        lean = within @ np.linalg.solve(gram, within[giant])
        direction = -variances * (lean + (cells == cells[giant]) / held[cells[giant]])
        direction[giant], steps = 1, steps - 1
        moving = np.flatnonzero(direction)
        room = np.array([1 - chances[moving], -chances[moving]]) / direction[moving]
        up, down = room.max(0).min(), -room.min(0).max()
        chances += direction * (up if rng.random() * (up + down) < down else -down)
        chances[chances < 1e-12], chances[chances > 1 - 1e-12] = 0, 1
    return chances


def fly_and_land(
    design: Design, chances: np.ndarray, numbers: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """`chances` are below 1. `numbers` has a line for each row, centred, and of size about 1."""
    tallies = [design.size, *design.quotas]
    tallies[1:1] = [Tallies.free(design.cells)] * bool(design.strata)
    tallies += design.strata * (len(design.strata) > 1)
    cube, n = _Cube(tallies, chances, rng), len(chances)
    # Sizes in steps of a factor √2, with some noise, so that neighbours are not always rivals.
    sizes = np.einsum("ij,ij->i", numbers, numbers).astype(np.float32)
    sizes *= 1 + rng.random(n, np.float32)
    order = _shuffled(n, rng)
    classes = (~(sizes.view(np.uint32) >> 23)).astype(np.uint8)
    order = order[np.argsort(classes[order], kind="stable")]
    if n * (cube.count + numbers.shape[1]) ** 2 > _CROSSED and cube.count > 8:
        # The window then holds few values of the largest category at a time.
        categories = sorted([*design.strata, *design.quotas], key=lambda t: -len(t.low))
        cells = combined([category.codes for category in categories], n)
        order = order[np.argsort(cells[order], kind="stable")]
    if len(slack := cube.codes[n:].max(1)):
        firsts = np.full(cube.count + 1, n)
        for codes in cube.codes.T:
            np.minimum.at(firsts, codes[order], np.arange(n))
        order = np.insert(order, firsts[slack], n + np.arange(len(slack)))
        numbers = np.vstack([numbers, np.zeros((len(slack), numbers.shape[1]))])
    left = cube.fly(order, numbers, cube.codes, cube.chances)
    cube.land(left, numbers[left])
    return cube.chances[:n] > 0.5


def _shuffled(n: int, rng: np.random.Generator) -> np.ndarray:
    """Block by block, as jumping through a large table would cost more than the flight."""
    blocks = np.array_split(order := np.arange(n), n // _BLOCK + 1)
    for block in blocks:
        rng.shuffle(block)
    return order


class _Cube:
    def __init__(self, tallies: list[Tallies], chances: np.ndarray, rng: np.random.Generator):
        self._rng, self._widths = rng, [len(t.low) for t in tallies]
        firsts = np.cumsum([0, *self._widths])
        expected = np.concatenate([t.sums(chances) for t in tallies])
        slack = -expected % 1
        # A long sum of floats is off in its ninth digit, and that is no fraction of a row.
        (loose,) = np.nonzero(abs(slack - 0.5) < 0.5 - _DRIFT / 10 - 1e-9 * expected)
        self.count, n = len(slack), len(chances)
        self.codes = np.full((n + len(loose), len(tallies)), -1, np.int32)
        for into, own, first in zip(self.codes.T, tallies, firsts, strict=False):
            into[:n] = np.where(own.codes < 0, -1, own.codes + np.int32(first))
        self.codes[n + np.arange(len(loose)), np.searchsorted(firsts, loose, "right") - 1] = loose
        self.chances = np.r_[chances, slack[loose]]

    def fly(
        self, order: np.ndarray, numbers: np.ndarray, codes: np.ndarray, chances: np.ndarray
    ) -> np.ndarray:
        """Changes `chances`, and gives the rows that stay undecided."""
        (width, slots), left = (numbers.shape[1], codes.shape[1]), order[:0]
        room = width + min(self.count, _MOST_TALLIES) + 2 * slots + 1
        step = max(_SLICE // (width + sum(sorted(self._widths)[:-1]) + 8) ** 2, 4 * room)
        numbers, codes = np.ascontiguousarray(numbers), np.ascontiguousarray(codes)
        for start in range(0, len(order), step):
            checkpoint()
            rows, seed = np.r_[left, order[start : start + step]], int(self._rng.integers(1 << 62))
            flight = rows, len(rows), numbers, width, codes, slots, self.count, chances, room, seed
            if not kernel("cube", "fly")(*flight):
                raise MemoryError
            left = rows[abs(chances[rows] - 0.5) < 0.5]
        return left

    def land(self, left: np.ndarray, numbers: np.ndarray) -> None:
        """The direction to give up is the one in which the undecided rows differ least."""
        width, slots = numbers.shape[1], self.codes.shape[1]
        while len(left):
            chances, codes = self.chances[left], self.codes[left, :slots]
            if not width and not slots:
                self.chances[left] = self._rng.random(len(left)) < chances
                return
            kept = np.zeros((len(left), 0))
            if width:
                width = min(width - 1 - width // 16, len(left))
                cells = combined(list(codes.T), len(left))
                means = [np.bincount(cells, column) / np.bincount(cells) for column in numbers.T]
                within = numbers - np.transpose(means)[cells]
                spread = within.T @ within + 1e-3 * numbers.T @ numbers
                kept = numbers @ np.linalg.eigh(spread)[1][:, ::-1][:, :width]
            elif slots:
                slots -= 1
            self.fly(np.arange(len(left)), kept, codes[:, :slots], chances)
            undecided = abs(chances - 0.5) < 0.5 - _DRIFT * (not width)
            self.chances[left] = np.where(undecided, chances, np.rint(chances))
            left, numbers = left[undecided], numbers[undecided]

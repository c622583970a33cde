"""Mehrotra's interior point method, for the linear relaxation of a long table with many labels.

Labels of one category share no row, so most of the normal equations fall into small blocks. Only
the columns that link them need a dense factorisation, and a step costs a few passes over the
entries. The optimum is central, so equal rows get equal copies.

The variables are the rows' copies, and for each column its place in its range and its miss on
either side. All lie in boxes from 0. A miss has a price, so there always is an optimum.
"""

from collections.abc import Callable

import numpy as np

from densess.kernels import kernel
from densess.runtime.tasks import checkpoint
from densess.standard.matrix import Matrix

PRICE = 1e4
"""Of a miss by one typical entry, in typical entries of the objective. Duals stay far below it."""

_BLOCK = 4
"""Columns on the same label: a count and a subtotal, say, each with a share on both sides."""

_MOST_LINKS = 800
"""Factorising the equations of so many takes 10 ms, and forming them up to 0.2 s."""

_MOST_PRODUCTS = 1 << 29
"""Pairs of entries in the same row, over all rows. A step takes about a nanosecond for each."""

_PRODUCTS_PER_CHECKPOINT = 1 << 24

_MOST_STEPS = 200
"""Most tables take 30, and a cost with a heavy tail up to 100."""

_LONG, _SIFTED_ROWS = 150_000, 40_000
"""Sifting solves about four shorter tables, of which the first has so many rows."""

_ROOM = 1e-7
"""In typical entries. An exact total gets a range this wide, so that every box has an inside."""


class Interior:
    """The last `border` rows may have entries in all columns."""

    def __init__(self, matrix: Matrix, border: int = 0) -> None:
        self._matrix, self._scales, self._packed = matrix, 1 / matrix.typical, matrix.packed()
        self._plain, d = matrix.height - border, matrix.width
        order, (filled, block, slot) = np.argsort(matrix.lengths), np.zeros((3, d), np.int64)
        self._owners = np.full(self._plain, -1)
        given = self._plain, order, _BLOCK, self._owners, filled, block, slot
        kernel("products", "find_blocks")(self._packed, *given)
        self._links, self._inner = np.flatnonzero(block < 0), np.flatnonzero(block >= 0)
        self._places = np.where(block < 0, np.cumsum(block < 0) - 1, len(self._links) + slot)
        self._cells = (np.cumsum(filled > 0) - 1)[block[self._inner]], slot[self._inner]
        self._shape = int(np.count_nonzero(filled)), int(filled.max())
        starts, columns, values = matrix.by_row
        self._products = np.cumsum(np.diff(starts[: self._plain + 1]) ** 2)
        self._border = np.zeros((d, border))
        for k in range(border):
            own = slice(*starts[self._plain + k :][:2])
            self._border[columns[own], k] = values[own] * self._scales[columns[own]]
        self.suits = len(self._links) <= _MOST_LINKS and self._products[-1] <= _MOST_PRODUCTS

    def solve(self, sense: int) -> tuple[np.ndarray, np.ndarray]:
        """The copies and the columns' weights. `sense` 1 maximises the last column, -1 minimises.

        A long table is *sifted*: the rows that the weights favour most in each block are added
        to a shorter one, until no other row is wanted.
        """
        matrix = self._matrix
        if not (sense and self._plain == matrix.height >= _LONG):
            return self._optimum(sense)
        kept, copies = np.zeros(matrix.height, bool), np.zeros(matrix.height)
        weights = np.append(np.zeros(matrix.width - 1), sense)
        each = _SIFTED_ROWS // (self._shape[0] + 1)
        owners = (self._owners + 1).astype(np.min_scalar_type(matrix.width))
        while 4 * kept.sum() < len(kept):
            heights = np.where(kept | (matrix.counts == 0), -np.inf, matrix.heights(weights))
            if kept.any() and heights.max() < 1e-9:
                return copies, weights
            order = np.argsort(-heights)
            checkpoint()
            order = order[np.argsort(owners[order], kind="stable")]
            ranks = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
            kept[order[(ranks <= each) & ((heights[order] > 0) | ~kept.any())]] = True
            checkpoint()
            part = matrix.among(np.flatnonzero(kept), 0 * matrix.counts, matrix.counts)
            copies[kept], weights = Interior(part)._optimum(sense)
            weights, each = weights * part.typical[-1] / matrix.typical[-1], each * 3 // 2 + 1
        return self._optimum(sense)

    def _optimum(self, sense: int) -> tuple[np.ndarray, np.ndarray]:
        """Without an objective, it ends once the copies fit or the weights show that none do."""
        matrix, scales, n, d = self._matrix, self._scales, self._matrix.height, self._matrix.width
        (least, greatest), objective = matrix.reach, np.append(np.zeros(d - 1), sense)
        lows, highs = matrix.plain_ranges
        lows, highs = np.where(objective, least, lows), np.where(objective, greatest, highs)
        spans, price = 2 * (greatest - least) * scales + 2, PRICE if sense else 1.0
        tops = np.concatenate([matrix.counts, (highs - lows) * scales, spans, spans]).clip(_ROOM)
        costs = np.append(-self._heights(objective)[:n], np.repeat([0, price, price], d))
        x, duals, reduced = tops / 2, np.zeros(d), costs.copy()
        mu = max(np.mean((abs(costs[:n]) if sense else 0.01) * x[:n]), _ROOM)
        x[n + d :] = np.minimum(mu / price, x[n + d :])
        rest = tops - x
        z, w = mu / x + np.maximum(costs, 0), mu / rest + np.maximum(-costs, 0)
        for _ in range(_MOST_STEPS):
            lack, value = lows * scales - self._totals(x), costs @ x
            bound = (lows * scales) @ duals + tops @ np.minimum(reduced, 0)
            gap = min(abs(value - bound), x @ z + rest @ w)
            close = gap < (1e-11 * abs(value) + 1e-3 * scales[-1] if sense else 1e-3)
            if (close and abs(lack).max() < 1e-5) or (not sense and bound > 1e-3):
                break
            try:
                dx, dy, dh, dz, dw = self._step(x, rest, z, w, reduced, lack)
            except np.linalg.LinAlgError:
                break
            primal = 0.99 / max(0.99, -(dx / x).min(), (dx / rest).max())
            dual = 0.99 / max(0.99, -(dz / z).min(), -(dw / w).min())
            if not np.isfinite(dx.sum() + dy.sum()):
                break
            for part, length, change in ((x, primal, dx), (rest, -primal, dx), (duals, dual, dy)):
                part += length * change
            for part, length, change in ((z, dual, dz), (w, dual, dw), (reduced, -dual, dh)):
                part += length * change
        return np.clip(x[:n], 0, matrix.counts), np.where(objective, objective, duals) * scales

    def _step(self, *point: np.ndarray) -> tuple[np.ndarray, ...]:
        """`z` and `w` are the duals of the boxes' two ends, and `rest` is what `x` leaves."""
        x, rest, z, w, reduced, lack = point
        low, high = z / x, w / rest
        solve = self._factorised(theta := 1 / (low + high))

        def direction(pull: np.ndarray) -> tuple[np.ndarray, ...]:
            checkpoint()
            dy = solve(lack + self._totals(theta * pull))
            return theta * ((dh := self._heights(dy)) - pull), dy, dh

        dx = direction(reduced)[0]
        up, down = dx / x, dx / rest
        dz, dw = -z * (1 + up), -w * (1 - down)
        primal, dual = 1 / max(1, -up.min(), down.max()), 1 / max(1, 1 + up.max(), 1 - down.min())
        gap = x @ z + rest @ w
        after = (x + primal * dx) @ (z + dual * dz) + (rest - primal * dx) @ (w + dual * dw)
        mu = min(1, after / gap) ** 3 * gap / (2 * len(x))
        dz, dw = mu / x - up * dz, mu / rest + down * dw
        dx, dy, dh = direction(reduced - dz + dw)
        return dx, dy, dh, dz - z - low * dx, dw - w + high * dx

    def _heights(self, duals: np.ndarray) -> np.ndarray:
        return np.concatenate([self._matrix.heights(duals * self._scales), -duals, duals, -duals])

    def _totals(self, x: np.ndarray) -> np.ndarray:
        totals, (place, under, over) = np.empty(len(self._scales)), self._own(x)
        kernel("products", "float_totals")(self._packed, x, totals)
        return totals * self._scales - place + under - over

    def _own(self, x: np.ndarray) -> np.ndarray:
        return x[self._matrix.height :].reshape(3, -1)

    def _factorised(self, theta: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Solves the normal equations: the blocks, their Schur complement, and the blocks again."""
        links, inner, cells, scales = self._links, self._inner, self._cells, self._scales
        k, (count, size), d = len(links), self._shape, len(scales)
        sums, marks = (
            np.zeros((d, k + size)),
            range(0, self._products[-1], _PRODUCTS_PER_CHECKPOINT),
        )
        edges = np.searchsorted(self._products, marks).tolist()
        for ends in zip(edges, [*edges[1:], self._plain], strict=True):
            checkpoint()
            given = *ends, theta, self._places, k, k + size, sums
            kernel("products", "normal_equations")(self._packed, *given)
        diagonal = np.arange(d), self._places
        sums[diagonal] = sums[diagonal] * (1 + 1e-13) + self._own(theta).sum(axis=0) / scales**2
        blocks, units = np.tile(np.eye(size), (count, 1, 1)), np.ones((count, size))
        blocks[cells], units[cells] = sums[inner, k:], scales[inner]
        inverses = np.linalg.inv(blocks * units[:, None] * units[:, :, None])
        # A border row is one more unknown, which keeps the blocks apart.
        sides = np.hstack([sums[:, :k] * scales[:, None] * scales[links], self._border])
        corner = np.diag(-1 / theta[self._plain : self._matrix.height])
        outer = np.vstack([sides[links], np.hstack([self._border[links].T, corner])])

        def unblocked(lines: np.ndarray) -> np.ndarray:
            padded = np.zeros((count, size, lines.shape[1]))
            padded[cells] = lines
            return (inverses @ padded)[cells]

        across = unblocked(sides[inner])
        schur = outer - sides[inner].T @ across

        def solve(right: np.ndarray) -> np.ndarray:
            wanted = np.append(right[links], np.zeros(len(corner))) - right[inner] @ across
            found, duals = np.linalg.solve(schur, wanted), np.empty(d)
            duals[links] = found[:k]
            duals[inner] = unblocked(right[inner, None])[:, 0] - across @ found
            return duals

        return solve

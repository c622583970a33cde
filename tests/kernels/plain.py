"""The kernels from `hnf` to `witness`, in NumPy."""

import numpy as np


def moments(rows, counts, theta):
    values = rows.astype(float)
    z = values @ theta
    odds = np.exp(-abs(z))
    minor = counts * odds / (1 + odds)
    moves = np.minimum(minor, 1)
    return {
        "softness": (counts * np.log1p(odds)).sum(),
        "expected_flips": moves.sum(),
        "vertex": (counts * (z >= 0)) @ values,
        "soft": np.where(z >= 0, -minor, minor) @ values,
        "squares": moves @ values**2,
        "span": np.array([abs(column).max() for column in values.T]),
        "hessian": (values.T * (minor / (1 + odds))) @ values,
    }


def draw(rows, theta, rate, leverage, rng):
    """Which rows are taken, and which are offered as moves."""
    values = rows.astype(float)
    z = values @ theta
    odds, chance = np.exp(-abs(z)), rate + values**2 @ leverage
    astray = rng.random(len(rows)) * (1 + odds) < odds
    return (z >= 0) ^ astray, rng.random(len(rows)) < np.where(astray, chance, chance * odds)


def pairs_within(x, y, window):
    from_x, from_y = np.argsort(x), np.argsort(y)
    x, y = x[from_x], y[from_y]
    first = y.searchsorted(x - window)
    sizes = y.searchsorted(x + window, "right") - first
    offsets = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return np.repeat(from_x, sizes), from_y[np.repeat(first, sizes) + offsets]


def flip_greedily(moves, residual):
    """Makes the best move until none helps, and returns what is left of the residual."""
    moves, norms = moves.copy(), (moves**2).sum(axis=1)
    while (gains := 2 * (moves @ residual) - norms).max() > 1e-9:
        best = gains.argmax()
        residual = residual - moves[best]
        moves[best] *= -1
    return residual


def extent(rows):
    """Least and greatest sums, and largest entries, where int64 holds them."""
    columns = np.ascontiguousarray(rows.T)
    return np.minimum(columns, 0).sum(1), np.maximum(columns, 0).sum(1), abs(columns).max(1)

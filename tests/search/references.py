"""Plain NumPy versions of the search kernels."""

import numpy as np


def matching_entries(lists, width):
    """What `meet` finds: sort the sums of one half, and look the other half up."""
    a, b, c, d = lists
    left, right = ((x[:, None] + y).reshape(-1, len(width)) for x, y in ((a, b), (c, d)))
    order, asking = np.argsort(left[:, 0]), np.argsort(-right[:, 0])
    keys, low = left[order, 0], -right[asking, 0]
    first, last = np.searchsorted(keys, low), np.searchsorted(keys, low + width[0], "right")
    lengths = last - first + len(keys) * (low + width[0] < low)
    j = np.repeat(asking, lengths)
    i = order[
        (np.arange(len(j)) - np.repeat(np.cumsum(lengths) - lengths - first, lengths)) % len(keys)
    ]
    good = (left[i] + right[j] <= width).all(axis=1)
    return np.column_stack([*np.divmod(i[good], len(b)), *np.divmod(j[good], len(d))])


def shifted_or(reached, mask, shifts):
    """What `shift_or` computes."""
    reached, words = reached.copy(), len(reached)
    for shift in shifts:
        whole, bits = divmod(int(shift), 64)
        moved = np.zeros_like(reached)
        for offset, part in ((whole, reached << bits), (whole + 1, reached >> 64 - bits)):
            if abs(offset) < words:
                source = part[max(-offset, 0) : words - max(offset, 0)]
                moved[max(offset, 0) : words - max(-offset, 0)] |= source
        reached |= moved & mask
    return reached


def points_near(basis, centre, radius):
    """The lattice points within a squared distance of `centre`, one level at a time."""
    q, r = np.linalg.qr(basis.T)
    start = centre @ q
    left = np.array([radius - (centre @ centre - start @ start)])
    x = np.zeros((1, 0))
    for k in reversed(range(len(basis))):
        middle = (start[k] - x @ r[k, k + 1 :]) / r[k, k]
        reach = np.sqrt(np.maximum(left, 0)) / abs(r[k, k])
        low = np.ceil(middle - reach)
        lengths = (np.floor(middle + reach) - low + 1).astype(np.int64)
        parent = np.repeat(np.arange(len(x)), lengths)
        value = low[parent] + np.arange(len(parent)) - (np.cumsum(lengths) - lengths)[parent]
        left = left[parent] - ((value - middle[parent]) * r[k, k]) ** 2
        x = np.column_stack([value, x[parent]])
    return x @ basis

"""The zonotope in one or two columns, with the certified region, the true sums and the target."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from densess.algebra.integers import Vector, dot, exact, floats, total
from densess.structure.plots.canvas import BLUE, GREY, INK, ORANGE, PALE, View, legend

_DIRECTIONS = 2048  # more edges would be shorter than a pixel
_MOST_CELLS = 1 << 24  # a grid of sums of 16 MB
_MOST_WORK = 1 << 34  # cells shifted in about a second
_FEW_ROWS = 14  # their sums can all be drawn as dots
_MOST_DOTS = 1 << 14  # more run together
_PIXELS = 500  # about the size of a panel


def outline(points: np.ndarray) -> np.ndarray:
    """Vertices of the zonotope of float rows in the plane, in order round it."""
    downward = (points[:, 1] < 0) | ((points[:, 1] == 0) & (points[:, 0] < 0))
    edges = np.where(downward[:, None], -points, points)
    sizes = np.abs(edges).sum(axis=0)
    even = edges / np.where(sizes > 0, sizes, 1)
    angles = np.abs(np.arctan2(even[:, 1], even[:, 0]))
    ranks = np.empty(len(edges), np.int64)
    ranks[angles.argsort()] = np.arange(len(edges)) * _DIRECTIONS // max(len(edges), 1)
    steps = np.column_stack([np.bincount(ranks, column, 1) for column in edges.T])
    return points[downward].sum(axis=0) + np.cumsum(np.concatenate([steps, -steps]), axis=0)


def draw_zonotope(
    axes: Axes,
    rows: np.ndarray,
    view: View,
    margin: float | None,
    target: Vector | None,
    sums: bool = True,
) -> None:
    points, flat = view.plane(rows), len(view.columns) == 1
    border, centre = outline(points), points.sum(axis=0) / 2
    if flat:
        ends = np.repeat([border[:, 0].min(), border[:, 0].max()], 2)
        border = np.column_stack([ends, [-1, 1, 1, -1]])
        axes.set(yticks=[], ylim=(-3, 3))
    axes.fill(*border.T, facecolor=PALE, edgecolor=GREY, label="zonotope")
    if margin is not None:
        inner = (centre + (1 - 2 * margin) * (border - centre)).T
        label = f"certified region, margin {margin:g}"
        axes.fill(*inner, facecolor=(BLUE, 0.25), edgecolor=BLUE, label=label, zorder=3)
    if sums:
        _draw_sums(axes, rows, view)
    if target is not None:
        star = view.plane(exact([target]))[0]
        axes.plot(*star, "*", color=ORANGE, markersize=13, label="target", zorder=4)
    projected = rows.shape[1] > len(view.columns)
    axes.set_title("Zonotope" + f", in {len(view.columns)} of {rows.shape[1]} columns" * projected)
    view.label(axes, "sum of ")
    legend(axes)


def _draw_sums(axes: Axes, rows: np.ndarray, view: View) -> None:
    """Dots while they can be told apart, then their density, and nothing for a large table."""
    shown = rows[:, view.columns]
    cells = np.prod(np.abs(floats(shown)).sum(axis=0).clip(max=_MOST_CELLS) + 1)
    if len(rows) <= _FEW_ROWS:
        choices = np.arange(1 << len(rows))[:, None] >> np.arange(len(rows)) & 1
        dots = choices @ view.plane(rows)
    elif cells <= _MOST_CELLS and cells * len(rows) <= _MOST_WORK:
        (least, grid), unit = sum_grid(shown), view.plane(np.ones((1, rows.shape[1]), np.int64))[0]
        corner = np.resize(least, 2) * unit
        if np.count_nonzero(grid) > (_MOST_DOTS if grid.ndim == 2 else _PIXELS):
            _draw_density(axes, grid, corner, unit)
            return
        dots = corner + np.argwhere(grid) * unit
    else:
        return
    size = 4 if len(dots) < 1000 else 1.5
    axes.plot(*dots.T, ".", color=INK, markersize=size, markeredgewidth=0, label="subset sums")


def _draw_density(axes: Axes, grid: np.ndarray, corner: np.ndarray, unit: np.ndarray) -> None:
    density = grid.reshape(len(grid), -1)
    far = corner + np.array(density.shape) * unit
    for axis, length in enumerate(density.shape):
        starts = np.arange(0, length, -(-length // _PIXELS))
        widths = np.expand_dims(np.diff(starts, append=length), 1 - axis)
        density = np.add.reduceat(density, starts, axis, np.float32) / widths
    shades = LinearSegmentedColormap.from_list("sums", [(INK, 0.0), (INK, 0.6)])
    low, high = (corner[1], far[1]) if grid.ndim == 2 else (-0.5, 0.5)
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    extent = (corner[0], far[0], low, high)
    axes.imshow(density.T, shades, aspect="auto", vmin=0, vmax=1, origin="lower", extent=extent)
    axes.images[-1].set_zorder(2)
    axes.set(**limits)
    axes.fill([], [], color=(INK, 0.6), label="subset sums (paler: more holes)")


def sum_grid(rows: np.ndarray) -> tuple[Vector, np.ndarray]:
    """The least corner of the box around the subset sums, and which of its cells are sums."""
    corner, shape = total(np.minimum(rows, 0)), [side + 1 for side in total(np.abs(rows))]
    strides = [math.prod(shape[j + 1 :]) for j in range(len(shape))]
    # Measured from the least sum in C order, taking a row or leaving it out is a shift upwards.
    bits, cells, shifts = 1, math.prod(shape), [dot(row, strides) for row in rows.tolist()]
    for shift in sorted(map(abs, shifts)):
        bits |= bits << shift
    bits <<= sum(shift for shift in shifts if shift < 0) - dot(corner, strides)
    packed = np.frombuffer(bits.to_bytes(-(-cells // 8), "little"), np.uint8)
    return corner, np.unpackbits(packed, count=cells, bitorder="little").view(bool).reshape(shape)

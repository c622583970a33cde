"""Sums over the rows when each copy is taken with probability p = sigmoid(θ·row)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from densess.kernels import kernel
from densess.problem.values import record
from densess.runtime.tasks import checkpoint, task
from densess.stages.zonotope.frame import FloatFrame
from densess.standard.block import Block
from densess.standard.system import Part

_MOST_COPIES = 1 << 300


@record
@dataclass(frozen=True, eq=False)
class Moments:
    """With z = θ·row and m = min(p, 1 − p), summed over copies:

    `vertex` adds the rows with z > 0, and `vertex + soft` is the expected sum, kept apart so that
    little cancels near the boundary. `softness` is Σ log(1 + exp(−|z|)), and `hessian` is the
    covariance. `mass` is Σ m and `spread` is Σ m·row², with each row's m capped at 1 in all.
    `span` is the largest absolute entry of each coordinate.
    """

    softness: float
    mass: float
    vertex: np.ndarray
    soft: np.ndarray
    spread: np.ndarray
    span: np.ndarray
    hessian: np.ndarray


def float_counts(block: Block) -> np.ndarray | None:
    counts = block.counts
    if counts is None:
        return None
    return (np.minimum(counts, _MOST_COPIES) if counts.dtype == object else counts).astype(float)


def scratch(width: int) -> np.ndarray:
    """Room for one block of the kernels in tilt.c."""
    return np.empty((width, 128))


def moments_of(rows: np.ndarray, counts: np.ndarray | None, theta: np.ndarray) -> Moments:
    """`rows` come from `FloatFrame.of_rows`, and `counts` are floats."""
    checkpoint()
    width = len(theta)
    out = np.zeros(2 + width * (4 + width))
    is_float = rows.dtype == np.float64
    kernel("tilt", "moments")(rows, is_float, counts, len(rows), width, theta, scratch(width), out)
    vertex, soft, spread, span = out[2 : 2 + 4 * width].reshape(4, width)
    upper = out[2 + 4 * width :].reshape(width, width)
    hessian = upper + upper.T - np.diag(upper.diagonal())
    return Moments(float(out[0]), float(out[1]), vertex, soft, spread, span, hessian)


@task
def part_moments(part: Part, frame: FloatFrame, theta: np.ndarray) -> Moments:
    block = part.load()
    return moments_of(frame.of_rows(block.rows), float_counts(block), theta)


def summed(parts: Sequence[Moments]) -> Moments:
    def add(name: str) -> np.ndarray:
        return np.sum([getattr(part, name) for part in parts], axis=0)

    span = np.max([part.span for part in parts], axis=0)
    softness, mass = float(add("softness")), float(add("mass"))
    return Moments(softness, mass, add("vertex"), add("soft"), add("spread"), span, add("hessian"))

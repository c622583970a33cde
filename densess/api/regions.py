"""`certify_region`, and the regions that it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from densess.algebra.integers import Vector, exact, plus
from densess.api.arguments import chunk_rows_from, point_from, rows_from, seconds_from, seed_from
from densess.check.region.layout import MAX_FILE_BYTES, region_from_json, region_to_json
from densess.check.region.proof import check_region
from densess.errors import InputError, NoRegion
from densess.io.results.text import dumps, loads
from densess.io.tables.writing.atomic import replacing
from densess.problem.arrays import integers
from densess.problem.region import Obstruction, RegionProof
from densess.problem.table import cut
from densess.runtime.driver import Progress
from densess.runtime.local import run_local
from densess.structure.regions.build import build_region, summary
from densess.structure.regions.witnesses import Witnesses

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Progression:
    """The subset sums start + Σ zⱼ·steps[j], with each zⱼ from 0 to lengths[j], both included.

    At full rank, `steps[j]` is the shortest vector of the rows' lattice along axis j.
    """

    start: Vector
    steps: tuple[Vector, ...]
    lengths: Vector
    _region: "Region" = field(repr=False, compare=False)

    def point(self, index: Any) -> Vector:
        """The point with the given zⱼ."""
        times = integers(index, "index").reshape(-1).tolist()
        if len(times) != len(self.lengths):
            raise InputError(f"index: expected {len(self.lengths)} numbers, one for each step")
        if not all(0 <= z <= length for z, length in zip(times, self.lengths, strict=True)):
            raise InputError("index: each number must lie between 0 and the length of its step")
        strides = ([z * v for v in step] for z, step in zip(times, self.steps, strict=True))
        return plus([self.start, *strides])

    def witness(self, index: Any) -> np.ndarray:
        """A take array for `point(index)`."""
        return self._region.witness(self.point(index))


class Region:
    """Targets that are proved to be subset sums. Get one from `certify_region` or `Region.load`.

    It holds every point Σ xᵢ·rowᵢ of the rows' lattice with margin ≤ xᵢ ≤ 1 − margin, the points
    of `progression`, and a thin shell beyond the margin that the same proof covers.
    """

    _rows: np.ndarray
    _proof: RegionProof
    _witnesses: Witnesses

    def __init__(self) -> None:
        raise TypeError("a Region comes from certify_region or Region.load")

    @classmethod
    def _checked(cls, rows: np.ndarray, proof: RegionProof) -> "Region":
        region = cls.__new__(cls)
        region._rows, region._proof, region._witnesses = rows, proof, Witnesses(rows, proof)
        return region

    @classmethod
    def load(cls, path: str | PathLike[str], vectors: Any) -> "Region":
        """Read a saved region and check it against `vectors`. InputError if it does not hold."""
        try:
            with open(path, "rb") as file:
                content = file.read(MAX_FILE_BYTES + 1)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror or error}") from None
        if len(content) > MAX_FILE_BYTES:
            raise InputError(f"{path}: a region takes at most {MAX_FILE_BYTES >> 20} MiB")
        proof, rows = region_from_json(loads(content)), _own_rows(vectors)
        if not (verdict := check_region(cut(rows), proof)):
            raise InputError(f"{path}: the region does not hold for these rows: {verdict.reason}")
        return cls._checked(rows, proof)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the proof as JSON, for `Region.load` and `densess verify`. It holds no rows."""
        with replacing(Path(path)) as scratch:
            scratch.write_text(dumps(region_to_json(self._proof)) + "\n", "utf-8")

    @property
    def margin(self) -> float:
        return self._proof.margin

    @property
    def progression(self) -> Progression:
        return Progression(self._proof.start, self._proof.steps, self._proof.lengths, self)

    def contains(self, target: Any) -> bool:
        """Decided in exact arithmetic. False does not say that `target` is no subset sum."""
        return self._witnesses.covers(self._point(target))

    __contains__ = contains

    def witness(self, target: Any) -> np.ndarray:
        """A take array that sums to `target`. InputError if the region does not contain it."""
        if (take := self._witnesses.take(self._point(target))) is None:
            raise InputError("target: it is not in the region; densess.solve can decide it")
        return take

    def plot(
        self, path: str | PathLike[str] | None = None, *, target: Any = None, columns: Any = None
    ) -> "Figure":
        """Draw the zonotope, the region and `target` in two `columns`, counted from 0."""
        from densess.structure.plots.canvas import View, chosen_columns, save
        from densess.structure.plots.structure import region_picture

        view = View(chosen_columns(columns, self._rows.shape[1]))
        point = None if target is None else self._point(target)
        figure = region_picture(self._rows, view, self.margin, point)
        if path is not None:
            save(figure, path)
        return figure

    def __repr__(self) -> str:
        return f"<Region: {summary(self._proof)}>"

    def _point(self, target: Any) -> Vector:
        return point_from(target, self._rows.shape[1])


def certify_region(
    vectors: Any,
    *,
    time_limit: float | None = 60.0,
    seed: int = 0,
    progress: Callable[[Progress], object] | None = None,
    chunk_rows: int | None = None,
) -> Region:
    """Prove that every lattice point well inside the rows' zonotope is a subset sum.

    The proof has passed the checker. If none is found, NoRegion names the obstruction. The other
    arguments are those of `solve`.
    """
    rows = _own_rows(vectors)
    flow = build_region(cut(rows, None, chunk_rows_from(chunk_rows)), seed_from(seed))
    found = run_local(flow, seconds_from(time_limit), progress)
    if isinstance(found, Obstruction):
        raise NoRegion(summary(found))
    return Region._checked(rows, found)


def checked_region(found: RegionProof | Obstruction, vectors: Any) -> Region:
    """What `certify_region` gives, from the value of a job on a cluster."""
    if isinstance(found, Obstruction):
        raise NoRegion(summary(found))
    if not (verdict := check_region(cut(rows := _own_rows(vectors)), found)):
        raise InputError(f"the region does not hold for these rows: {verdict.reason}")
    return Region._checked(rows, found)


def _own_rows(vectors: Any) -> np.ndarray:
    """A copy, so that the region stays true if the caller's array changes."""
    return np.array(exact(rows_from(vectors)), order="C")

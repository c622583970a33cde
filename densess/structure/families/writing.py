"""Writes a draft one part at a time, so memory does not grow with the number of rows."""

import gzip
from typing import IO, Any

import numpy as np

from densess.algebra.integers import Vector, plus
from densess.structure.families.instance import Draft


def write_npy(draft: Draft, file: IO[bytes]) -> Vector:
    """Write int64 rows, in the smallest unit, and return the target."""
    shape = (draft.length, len(draft.names))
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<i8", "fortran_order": False, "shape": shape}
    )
    targets = []
    for part in draft.parts:
        file.write(np.ascontiguousarray(part.rows, "<i8").data)
        targets.append(part.target)
    return plus(targets)


def write_csv(draft: Draft, file: IO[bytes] | gzip.GzipFile) -> Vector:
    """Write a header and the rows, with their decimals, and return the target."""
    import polars as pl

    def cell(name: str) -> Any:
        size, unit = pl.col(name).abs(), 10**draft.decimals
        sign = pl.when(pl.col(name) < 0).then(pl.lit("-")).otherwise(pl.lit(""))
        fraction = (size % unit).cast(pl.String).str.zfill(draft.decimals)
        return pl.format("{}{}.{}", sign, size // unit, fraction).alias(name)

    file.write(",".join(draft.names).encode() + b"\n")
    targets = []
    for part in draft.parts:
        frame = pl.DataFrame(part.rows, schema=draft.names, orient="row")
        if draft.decimals:
            frame = frame.select(map(cell, draft.names))
        file.write(frame.write_csv(include_header=False).encode())
        targets.append(part.target)
    return plus(targets)


def write_gzipped_csv(draft: Draft, file: IO[bytes]) -> Vector:
    """The header holds no name and no time, so the same seed gives the same bytes."""
    with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as packed:
        return write_csv(draft, packed)

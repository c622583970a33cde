"""Partitions and chunks that workers read from storage that they share with the submitter.

A worker opens a path only if, with links resolved, it lies under the root that its operator named.
Each chunk carries the digest of its partition, which parsing it again compares.
"""

from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

from densess.errors import InputError
from densess.io.tables.partitions.storage import checked_url, is_url, s3_options
from workers import codec
from workers.blobs import Reader


class SharedChunk(codec.Reference, kind="shared"):
    """Its fields are a path, an encoded `Partition` or `Slice`, and the partition's name.

    Jobs of format 1 hold a path and a `Piece`.
    """

    @classmethod
    def of(cls, piece: Any) -> "SharedChunk":
        start = getattr(piece, "partition", piece).start
        return cls(piece.path, codec.encode(piece), start)

    @property
    def path(self) -> str:
        return self.fields[0]

    @property
    def partition(self) -> Hashable:
        return self.fields[::2] if self.fields[2:] else super().partition

    def load(self) -> Any:
        from densess.io.tables.partitions.cutting import Partition
        from densess.io.tables.partitions.pieces import load_piece
        from densess.io.tables.partitions.survey import Slice, load_slice

        reader, piece = Reader.current(), codec.decode(self.fields[1])
        path = permitted(piece.path, reader.root)
        if isinstance(piece, Partition):
            return replace(piece, path=path)
        if isinstance(piece, Slice):
            return load_slice(replace(piece, partition=replace(piece.partition, path=path)))
        return reader.cache.get(self.fields[1], lambda: load_piece(replace(piece, path=path)))


def root_from(text: str) -> str:
    """What `--shared-root` names, in the form that paths are compared with."""
    if is_url(text):
        s3_options(text)
        return checked_url(text)
    if not Path(text).is_dir():
        raise InputError(f"--shared-root: {text} is not a folder")
    return str(Path(text).resolve())


def permitted(name: str, root: str | None) -> str:
    """The path to open."""
    if root is None:
        raise InputError(f"{name}: the worker reads no shared files; start it with --shared-root")
    if is_url(name):
        path, inside = checked_url(name), is_url(root) and name.startswith(f"{root}/")
    else:
        path = str(Path(name).resolve())
        inside = not is_url(root) and Path(path).is_relative_to(root)
    if not inside:
        raise InputError(f"{name}: lies outside the worker's --shared-root, {root}")
    return path

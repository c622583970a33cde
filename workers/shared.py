"""Chunks that workers read from storage that they share with the submitter.

A worker opens a path only if, with links resolved, it lies under the root that its operator named.
Each piece carries the digest of its rows, which reading compares. A cached piece is used only
while its file's size, times and inode are as they were when it was read.
"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from densess.errors import InputError
from densess.problem.table import Chunk
from workers import codec
from workers.blobs import Reader

if TYPE_CHECKING:
    from densess.io.tables.pieces import Piece


class SharedChunk(codec.Reference, kind="shared"):
    """Its fields are a path and an encoded `Piece`, which only a worker needs to understand."""

    @classmethod
    def of(cls, piece: "Piece") -> "SharedChunk":
        return cls(piece.path, codec.encode(piece))

    @property
    def path(self) -> str:
        return self.fields[0]

    def load(self) -> Chunk:
        from densess.io.tables.pieces import load_piece

        piece, reader = self.fields[1], Reader.current()
        path = _permitted(self.path, reader.root)
        try:
            stat = path.stat()
        except OSError as error:
            raise InputError(f"{self.path}: a worker cannot read it: {error.strerror}") from None
        stamp = stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
        return reader.cache.get(
            (piece, stamp), lambda: load_piece(replace(codec.decode(piece), path=str(path)))
        )


def _permitted(name: str, root: Path | None) -> Path:
    if root is None:
        raise InputError(f"{name}: the worker reads no shared files; start it with --shared-root")
    path = Path(name).resolve()
    if not path.is_relative_to(root):
        raise InputError(f"{name}: lies outside the worker's --shared-root, {root}")
    return path

"""From a path to bytes: opens, unpacks and decodes, within the limits."""

import codecs
import io
import mmap
import os
import re
import stat
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module

import numpy as np

from densess.errors import InputError
from densess.io.tables.limits import MAX_LINE_BYTES, MAX_UNPACKED_BYTES, unpacked_limit
from densess.io.tables.partitions import storage

_PACKERS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY": "bz2", rb"\xfd7zXZ\0": "lzma"}
_MARKED = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CONTROLS = re.compile(rb"[\0-\x08\x0e-\x19]")
_BLOCK = 1 << 20
_ASSUMED = "Windows-1252 assumed (see --encoding)"
_LEGACY = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 cp874 cp932 gb18030 cp949 cp950"
_LEGACY += " koi8-r cp866 cp850 cp852 mac-roman iso8859-2"

_streamed: dict[str, bytes] = {}


@dataclass
class Source:
    """`path` is set while `content` is exactly the file there, so that a library may open it.

    `assumed` is the encoding that it was guessed to have, if that is not Unicode.
    """

    name: str
    content: bytes | mmap.mmap
    path: str | None = None
    notes: list[str] = field(default_factory=list)
    assumed: str | None = None

    def replaced(self, content: bytes, *notes: str) -> "Source":
        return Source(self.name, content, None, [*self.notes, *notes], self.assumed)


def open_source(path: str) -> Source:
    """The unpacked content of a file, or of standard input for "-"."""
    name = "standard input" if path == "-" else path
    try:
        if storage.is_url(path):
            source = _fetched(path)
        elif path == "-" or not stat.S_ISREG(os.stat(path).st_mode):
            source = Source(name, _stream(path))
        else:
            with open(path, "rb") as file:
                large = os.fstat(file.fileno()).st_size > _BLOCK
                mapped = large and mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
                source = Source(name, mapped or file.read(), os.path.abspath(path))
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: {getattr(error, 'strerror', None) or error}") from None
    for magic, packer in _PACKERS.items():
        if re.match(magic, source.content[:8]):
            return source.replaced(_unpacked(source, packer), packer)
    return source


def _fetched(url: str) -> Source:
    """Polars fetches what it needs of Parquet itself."""
    size = getattr(storage.stat(url), "size", 0)
    if (start := storage.read_range(url, 0, min(size, 8))).startswith(b"PAR1"):
        return Source(url, start, url)
    if size > MAX_UNPACKED_BYTES:
        raise OSError(f"it is over the limit of {MAX_UNPACKED_BYTES >> 30} GiB")
    return Source(url, storage.read_range(url, 0, size))


def is_packed(start: bytes) -> bool:
    return any(re.match(magic, start) for magic in _PACKERS)


def _stream(path: str) -> bytes:
    """A pipe can be read only once, and `--selection` reads its rows again."""
    if path not in _streamed:
        with open(0 if path == "-" else path, "rb", closefd=path != "-") as file:
            _streamed[path] = _read_all(file, MAX_UNPACKED_BYTES)
    return _streamed[path]


def was_streamed(path: str) -> bool:
    return path in _streamed


def _read_all(file: io.BufferedIOBase, limit: int) -> bytes:
    content = io.BytesIO()
    while block := file.read(_BLOCK):
        content.write(block)
        if content.tell() > limit:
            raise OSError(f"its content is over the limit of {limit >> 20:,} MiB")
    return content.getvalue()


def _unpacked(source: Source, packer: str) -> bytes:
    module = import_module(packer)
    try:
        with module.open(io.BytesIO(source.content)) as file:
            return _read_all(file, unpacked_limit(len(source.content)))
    except (OSError, EOFError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
        raise InputError(f"{source.name}: cannot unpack it: {error}") from None


def as_utf8(source: Source, encoding: str | None, names: Sequence[str] = ()) -> Source:
    """Text in UTF-8 without a byte-order mark, whose lines end in LF or CRLF.

    Other text is in the first encoding that spells the `names` of columns that the user gave.
    """
    head = source.content[:4096]
    encoding = encoding or _declared(head)
    if encoding is None and not _is_utf8(source.content):
        content = source.content[:].removeprefix(codecs.BOM_UTF8)
        guess = _spelling(content[: _BLOCK // 16], names)
        note = _ASSUMED if guess == "cp1252" else f"{guess} assumed (see --encoding)"
        source = source.replaced(content.decode(guess, "replace").encode(), note)
        source.assumed = guess
    elif encoding is not None:
        try:
            source = source.replaced(source.content[:].decode(encoding).encode(), encoding)
        except (LookupError, ValueError) as error:
            raise InputError(f"{source.name}: not {encoding} ({error}); see --encoding") from None
    if source.content[:3] == codecs.BOM_UTF8:
        source = source.replaced(source.content[3:])
    if len(_CONTROLS.findall(head := source.content[:4096])) > 1 + len(head) // 50:
        raise InputError(f"{source.name}: this is not text, nor a format that densess reads")
    if source.content[-1:] == b"\x1a":
        source = source.replaced(source.content[:-1])
    if _has_lone_returns(source.content):
        content = source.content[:].replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n")
        source = source.replaced(content.replace(b"\r", b"\n"))
    return source


def _spelling(head: bytes, names: Sequence[str]) -> str:
    wanted = [name.casefold() for name in names if not name.isascii()]
    for encoding in _LEGACY.split():
        text = head.decode(encoding, "replace").casefold()
        if all(name in text for name in wanted):
            return encoding
    return "cp1252"


@contextmanager
def blaming_encoding(notes: Sequence[str]) -> Iterator[None]:
    """Where the encoding was a guess, an error that quotes odd letters may well be its fault."""
    try:
        yield
    except InputError as error:
        if _ASSUMED not in notes or str(error).isascii():
            raise
        advice = "the file is not UTF-8: if these letters look wrong, pass --encoding, as cp1251"
        raise InputError(f"{error}; {advice}") from None


def _declared(head: bytes) -> str | None:
    for mark, encoding in _MARKED:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) <= len(head) // 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(content: bytes | mmap.mmap) -> bool:
    if np.frombuffer(content, np.uint8).max(initial=0) < 128:
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for at in range(0, len(content), _BLOCK):
            decoder.decode(content[at : at + _BLOCK])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _has_lone_returns(content: bytes | mmap.mmap) -> bool:
    if content.find(b"\r") < 0:
        return False
    for at in range(0, len(content), _BLOCK):
        block = np.frombuffer(content[at : at + _BLOCK + 1], np.uint8)
        if ((block[:-1] == 13) & (block[1:] != 10)).any():
            return True
    return content[-1:] == b"\r"


def check_line_lengths(source: Source) -> None:
    """Leaps from the start of a line to the last line end within the limit."""
    at = 0
    while len(source.content) - at > MAX_LINE_BYTES:
        if not (at := source.content.rfind(b"\n", at, at + MAX_LINE_BYTES + 1) + 1):
            limit = MAX_LINE_BYTES >> 20
            raise InputError(f"{source.name}: a line is longer than the limit of {limit} MiB")

"""Writes a file whole or not at all, and never over an input."""

import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from densess.errors import InputError

_STANDARD_OUTPUT = ("-", "/dev/stdout")


def _is_stream(path: str | Path) -> bool:
    special = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return special or str(path) in _STANDARD_OUTPUT


def check_writable(path: str | Path, inputs: Iterable[str] = ()) -> None:
    """Raise now what `replacing` would raise after the work is done."""
    if _is_stream(path):
        return
    target = Path(os.path.realpath(path))
    for source in inputs:
        with suppress(OSError):
            found = os.fstat(0) if source == "-" else os.stat(source)
            if stat.S_ISREG(found.st_mode) and os.path.samestat(found, os.stat(target)):
                raise InputError(f"{path}: this is an input; choose another file to write")
    if os.path.isdir(target):
        raise InputError(f"{path}: this is a folder; name a file to write")
    if not os.path.isdir(target.parent):
        raise InputError(f"{path}: there is no folder {Path(path).parent}")
    if not os.access(target if os.path.exists(target) else target.parent, os.W_OK):
        raise InputError(f"{path}: permission denied")


@contextmanager
def replacing(path: str | Path, inputs: Iterable[str] = ()) -> Iterator[Path]:
    """Give a scratch file with the same suffix, which takes the place of `path` on success."""
    check_writable(path, inputs)
    target, stream = Path(os.path.realpath(path)), _is_stream(path)
    folder = Path(tempfile.gettempdir()) if stream else target.parent
    scratch = folder / f".densess-{os.urandom(6).hex()}{Path(path).suffix}"
    try:
        yield scratch
        with open(scratch, "rb+") as file:
            if stream:
                standard = str(path) in _STANDARD_OUTPUT
                with nullcontext(sys.stdout.buffer) if standard else open(path, "wb") as pipe:
                    shutil.copyfileobj(file, pipe)
                return
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}") from None
    finally:
        scratch.unlink(missing_ok=True)

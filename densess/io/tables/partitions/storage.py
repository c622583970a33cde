"""Where files lie: on a file system, or in an S3 bucket. Both give sizes, ranges and listings.

S3 is reached with the keys in the environment, or unsigned. Without either, the libraries would go
looking for a cloud's metadata service, so that is an error here.
"""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any, NamedTuple

from densess.errors import InputError

_SCHEME = "s3://"
_HASHED = "sha256:"
_TABLE = re.compile(r"\.(csv|tsv|parquet|npy|jsonl|ndjson)(\.(gz|bz2|xz))?$", re.I)
_UNCLEAR_KEY = re.compile(r"/\.{0,2}/|/\.{1,2}$|[\\?#\0-\x1f]|%(2[ef]|5c)", re.I)
_BUCKET = re.compile(r"[A-Za-z0-9][\w.-]*(?=/|$)", re.A)
_SLOW_TO_HASH = 1 << 24  # A shorter file might change unnoticed within one tick of the clock.
_RETRIES = 3  # A job's task is tried on other workers too, and a user at a prompt is waiting.


class Stat(NamedTuple):
    """`version` changes with the content, and is the same on hosts that mount one disk."""

    size: int
    version: str


def is_url(path: str) -> bool:
    return path.startswith(_SCHEME)


def absolute(path: str) -> str:
    return path if path == "-" or is_url(path) else os.path.abspath(path)


def checked_url(url: str) -> str:
    """Without a final slash. A key that a server might resolve to another one is refused."""
    rest = url.removeprefix(_SCHEME).removesuffix("/")
    if not _BUCKET.match(rest) or _UNCLEAR_KEY.search(rest):
        raise InputError(f"{url}: expected s3://BUCKET/KEY, without .., //, ?, # or a backslash")
    return _SCHEME + rest


def s3_options(url: str) -> dict[str, str]:
    """The settings of the object_store library, which Polars and obstore both use."""
    known = os.environ.get
    endpoint = known("AWS_ENDPOINT_URL_S3") or known("AWS_ENDPOINT_URL") or known("AWS_ENDPOINT")
    options = {
        "aws_region": known("AWS_REGION") or known("AWS_DEFAULT_REGION") or "us-east-1",
        "aws_endpoint": endpoint,
    }
    if known("AWS_ACCESS_KEY_ID") and known("AWS_SECRET_ACCESS_KEY"):
        names = "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"
        options |= {name.lower(): known(name) for name in names}
    elif known("AWS_SKIP_SIGNATURE") == "true":
        options["aws_skip_signature"] = "true"
    else:
        raise InputError(
            f"{url}: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, "
            "or AWS_SKIP_SIGNATURE=true for a public bucket"
        )
    return {name: value for name, value in options.items() if value}


def polars_options(path: str) -> dict[str, Any]:
    """Arguments for a scan of this very file."""
    if not is_url(path):
        return {"glob": False}
    options = s3_options(checked_url(path))
    plain = options.get("aws_endpoint", "").startswith("http:")
    more = {"aws_allow_http": str(plain).lower(), "max_retries": _RETRIES}
    return {"glob": False, "storage_options": options | more, "credential_provider": None}


@lru_cache(maxsize=8)
def _store(bucket: str, options: tuple[tuple[str, str], ...]) -> Any:
    try:
        from obstore.store import S3Store
    except ImportError:
        raise InputError("s3:// needs obstore: pip install 'densess[s3]'") from None
    config: Any = dict(options)
    plain = config.get("aws_endpoint", "").startswith("http:")
    return S3Store(
        bucket,
        config=config,
        client_options={"allow_http": plain},
        retry_config={"max_retries": _RETRIES},
    )


@contextmanager
def _object(url: str) -> Iterator[tuple[Any, str]]:
    """The store and the key."""
    bucket, _, key = checked_url(url).removeprefix(_SCHEME).partition("/")
    store = _store(bucket, tuple(s3_options(url).items()))
    try:
        yield store, key
    except FileNotFoundError:
        raise InputError(f"{url}: no such object") from None
    except Exception as error:  # The library's own errors share no base with those it borrows.
        cause = str(error).partition("\n")[0][:300]
        raise InputError(f"{url}: S3 did not give it: {cause}") from None


def stat(path: str) -> Stat | None:
    """None for what can be read only once, or is missing."""
    if is_url(path):
        with _object(path) as (store, key):
            found = store.head(key)
        return Stat(found["size"], found["e_tag"] or str(found["last_modified"]))
    if path == "-" or not os.path.isfile(path):
        return None
    local = os.stat(path)
    return Stat(local.st_size, str(local.st_mtime_ns))


def by_content(path: str) -> str:
    """A version that copies of a local file share, whenever they were made."""
    try:
        with open(path, "rb") as file:
            return _HASHED + hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def differs(path: str, size: int, version: str) -> bool:
    """Whether the file is there, and is not the one of this size and version."""
    if (found := stat(path)) is None or found.size != size:
        return found is not None
    if not version.startswith(_HASHED):
        return version != found.version
    changed = os.stat(path).st_ctime_ns
    return version != (_hashed_once(path, changed) if size > _SLOW_TO_HASH else by_content(path))


@lru_cache(maxsize=1024)
def _hashed_once(path: str, changed: int) -> str:
    return by_content(path)


def inode(path: str) -> str | None:
    """Hosts that mount one disk agree on it, and hosts with copies hardly ever do."""
    with suppress(OSError):
        return None if is_url(path) else str(os.stat(path).st_ino)
    return None


def read_range(path: str, start: int, stop: int) -> bytes:
    """`start` lies within the file. `stop` may lie past its end."""
    if stop <= start:
        return b""
    if is_url(path):
        with _object(path) as (store, key):
            return bytes(store.get_range(key, start=start, end=stop))
    try:
        with open(path, "rb") as file:
            file.seek(start)
            return file.read(stop - start)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def expanded(paths: Sequence[str]) -> tuple[list[str], list[str]]:
    """Each folder replaced by the tables in it, in order of their names; and what was left out."""
    files, others = [], []
    for path in paths:
        if (inside := _inside(path)) is None:
            files.append(path)
            continue
        # Writers of parts keep their own notes under such names, as _SUCCESS and .part.crc.
        shown = [name for name in sorted(inside) if not re.search(r"(^|[/\\])[._]", name)]
        named = [f"{path.rstrip('/')}/{name}" for name in shown]
        if not (tables := list(filter(_TABLE.search, named))):
            raise InputError(f"{path}: the folder holds no CSV, Parquet, .npy or JSON Lines file")
        files += tables
        others += [name for name in named if not _TABLE.search(name)]
    return files, others


def _inside(path: str) -> list[str] | None:
    """The files under a folder, relative to it. None if it is no folder."""
    if is_url(path):
        with _object(path) as (store, key):
            with suppress(FileNotFoundError):  # One who may read an object may not be let list it.
                if key and store.head(key)["size"]:
                    return None
            keys = [found["path"] for found in store.list(key or None).collect()]
        return [name[len(key) :].lstrip("/") for name in keys if name != key] or None
    if not os.path.isdir(path):
        return None
    walk = ((os.path.relpath(folder, path), names) for folder, _, names in os.walk(path))
    return [
        os.path.normpath(os.path.join(folder, name)) for folder, names in walk for name in names
    ]

"""A job's status, a hash of plain fields that is read without NumPy, and why it gave no answer."""

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any

from densess.errors import DensessError, InputError

FORMAT = 2
"""The layout of a job's hash, request, chunks and answers. Values of tasks are not part of it."""

STATES = ("queued", "running", "done", "failed", "cancelled")
FINAL_STATES = STATES[2:]

_SINCE_FORMAT_2 = ("share", "best", "bound")
_WHILE_ACTIVE = {"seconds_left": None, "backlog_tasks": 0, "backlog_seconds": 0.0}
_JSON_FIELDS: dict[str, Any] = {
    "label": "",
    "kind": None,
    "rows": None,
    "columns": None,
    "files": [],
    "time_limit": None,
    "priority": 0,
    "questions": 1,
    "answered": 0,
    "submitted": None,
    "started": None,
    "ended": None,
    "seconds": 0.0,
    "work_seconds": 0.0,
    "path_seconds": 0.0,
    **_WHILE_ACTIVE,
    "objective": None,
    "stages": [],
    "error": None,
    "exit_status": None,
}


def checked_id(job: str) -> str:
    """An id becomes part of a key, so nothing else may pass for one."""
    if not isinstance(job, str) or not re.fullmatch(r"[0-9a-f]{12}", job):
        raise NoSuchJob(f"no job {str(job)[:40]!r}: an id is 12 hex digits; see `densess jobs`")
    return job


IN_PARTS = b"\xc1"
"""Starts an answer that lists the fields of its parts. No msgpack starts with this byte."""


def sees(root: str | None, files: Iterable[str]) -> bool:
    """Whether a worker with this shared root may read all of a job's files."""
    return all(root and PurePath(name).is_relative_to(root) for name in files)


def to_fields(**values: Any) -> list[str]:
    """Names and values in turn, for HSET."""
    return [text for name, value in values.items() for text in (name, json.dumps(value))]


def from_fields(job: str, fields: Mapping[bytes, bytes]) -> dict[str, Any]:
    """The status of a job, from its hash."""
    if b"format" not in fields:
        raise NoSuchJob(f"no job {job!r}; see `densess jobs`")
    if (version := int(fields[b"format"])) > FORMAT:
        raise InputError(
            f"job {job} has format version {version}, but this densess reads only up to {FORMAT}; "
            "upgrade it"
        )
    head = {"format": version, "id": job, "state": fields[b"state"].decode()}
    status: dict[str, Any] = head | {
        name: json.loads(fields.get(name.encode()) or json.dumps(default))
        for name, default in _JSON_FIELDS.items()
    }
    status["stages"] = [s | {k: s.get(k) for k in _SINCE_FORMAT_2} for s in status["stages"]]
    return status | _WHILE_ACTIVE if status["state"] in FINAL_STATES else status


def listed(job: str, fields: Mapping[bytes, bytes]) -> dict[str, Any]:
    """Like `from_fields`, but a job of a newer format shows only its state and why."""
    try:
        return from_fields(job, fields)
    except InputError as error:
        bare = from_fields(job, {b"format": b"1", b"state": fields[b"state"]})
        return bare | {"format": int(fields[b"format"]), "error": str(error)}


class NoSuchJob(InputError):
    """The id names no job in this Redis."""


class JobFailed(DensessError):
    """The job ended without an answer. `exit_status` is that of the cause."""

    def __init__(self, message: str, exit_status: int = 1) -> None:
        super().__init__(message)
        self.exit_status = exit_status


class JobCancelled(DensessError):
    """Somebody cancelled the job."""

    exit_status = 3

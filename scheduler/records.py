"""The stored form of a job: a hash of plain fields, which can be read without NumPy."""

import json
import re
from collections.abc import Mapping
from typing import Any

from densess.errors import InputError
from scheduler.errors import NoSuchJob

FORMAT = 1
"""The layout of a job's hash, request, chunks and answers. Values of tasks are not part of it."""

STATES = ("queued", "running", "done", "failed", "cancelled")
FINAL_STATES = STATES[2:]

_JSON_FIELDS: dict[str, Any] = {
    "label": "",
    "kind": None,
    "rows": None,
    "columns": None,
    "files": [],
    "time_limit": None,
    "questions": 1,
    "answered": 0,
    "submitted": None,
    "started": None,
    "ended": None,
    "seconds": 0.0,
    "stages": [],
    "error": None,
    "exit_status": None,
}


def checked_id(job: str) -> str:
    """An id becomes part of a key, so nothing else may pass for one."""
    if not isinstance(job, str) or not re.fullmatch(r"[0-9a-f]{12}", job):
        raise NoSuchJob(f"no job {str(job)[:40]!r}: an id is 12 hex digits; see `densess jobs`")
    return job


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
    return _status(job, fields)


def listed(job: str, fields: Mapping[bytes, bytes]) -> dict[str, Any]:
    """Like `from_fields`, but a job of a newer format shows only its state and why."""
    try:
        return from_fields(job, fields)
    except InputError as error:
        known = {name: fields[name] for name in (b"format", b"state")}
        return _status(job, known) | {"error": str(error)}


def _status(job: str, fields: Mapping[bytes, bytes]) -> dict[str, Any]:
    head = {"format": int(fields[b"format"]), "id": job, "state": fields[b"state"].decode()}
    return head | {
        name: json.loads(fields.get(name.encode()) or json.dumps(default))
        for name, default in _JSON_FIELDS.items()
    }

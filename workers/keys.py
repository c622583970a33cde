"""Every key that densess keeps in Redis, and the script that changes them.

docs/cluster/redis-keys.md says what each one holds.
"""

from functools import cache
from importlib.resources import files
from typing import Any

JOBS = "densess:jobs"
ACTIVE = "densess:active"
EVENTS = "densess:events"
LEADER = "densess:leader"
SCHEDULERS = "densess:schedulers"
WORKERS = "densess:workers"
ROOTS = "densess:roots"

JOB = "densess:job:{}"
REQUEST = "densess:job:{}:request"
ANSWERS = "densess:job:{}:answers"
BEST = "densess:job:{}:best"
SUMMARIES = "densess:job:{}:summaries"
TIMELINE = "densess:job:{}:timeline"
ENDED = "densess:job:{}:ended"
WORK = "densess:job:{}:work"
BLOBS = "densess:job:{}:blobs"

LEASES = "densess:worker:{}:leases"
QUEUE = "densess:worker:{}:queue"


def patterns() -> dict[str, str]:
    return {name: key for name, key in globals().items() if name.isupper()}


def change(redis: Any, name: str, *arguments: Any) -> Any:
    """Call a function of `scripts.lua`. `redis` is a client or a pipeline."""
    return redis.eval(_script(), 0, name, *arguments)


@cache
def _script() -> str:
    """It gets a constant for each fixed key, and a function of the id for each of the others."""
    splice = "' .. id .. '"
    return "".join(
        f"local function {name}(id) return '{key.format(splice)}' end\n"
        if "{}" in key
        else f"local {name} = '{key}'\n"
        for name, key in patterns().items()
    ) + (files("workers") / "scripts.lua").read_text(encoding="utf-8")

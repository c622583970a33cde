"""Runs contestants on one instance, each in its own process, and judges their answers exactly."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import psutil

import densess
from benchmarks.harness.entrants import ROOT, Entrant
from benchmarks.harness.shapes import Case

_GRACE_SECONDS = 2.0
_SETUP_SECONDS = 120.0


@dataclass(frozen=True)
class Limits:
    seconds: float
    memory_bytes: int


def contest(case: Case, entrants: Sequence[Entrant], limits: Limits) -> dict[str, dict[str, Any]]:
    """For each name, an `outcome` and, if it ended by itself, `seconds` and `extra_bytes`.

    The outcome is yes, no, wrong, timeout, gave up, memory, unsupported or failed.
    """
    with tempfile.TemporaryDirectory(prefix="densess-bench-") as name:
        folder = Path(name)
        np.save(folder / "rows.npy", case.rows)
        if case.counts is not None:
            np.save(folder / "counts.npy", case.counts)
        problem = {"target": case.target, "seconds": limits.seconds, "threads": cores()}
        (folder / "problem.json").write_text(json.dumps(problem))
        return {entrant.name: _attempt(case, entrant, limits, folder) for entrant in entrants}


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def judge(case: Case, status: str, take: np.ndarray | None) -> str:
    """The status if it stands, or "wrong". Floats are rounded to the nearest integer first.

    A peer's no has no certificate, so it stands only where the construction says no.
    """
    if status == "no":
        return "no" if case.answer == "no" else "wrong"
    if take is not None and take.dtype.kind == "f":
        if not (np.abs(take) < 2.0**62).all():
            return "wrong"
        take = np.rint(take).astype(np.int64)
    claim = SimpleNamespace(status="yes", take=take)
    return "yes" if densess.verify(case.rows, case.target, claim, counts=case.counts) else "wrong"


def _attempt(case: Case, entrant: Entrant, limits: Limits, folder: Path) -> dict[str, Any]:
    answer, take, started = folder / "answer.json", folder / "take.npy", folder / "started"
    for path in (answer, take, started):
        path.unlink(missing_ok=True)
    command = [
        str(entrant.python),
        "-m",
        "benchmarks.harness.contestant",
        entrant.module,
        str(folder),
    ]
    with subprocess.Popen(
        command, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=sys.__stderr__
    ) as child:
        try:
            stopped = _watch(child, started, limits)
        finally:
            child.kill()
    if stopped or not answer.exists():
        return {"outcome": stopped or "failed"}
    figures = json.loads(answer.read_text())
    outcome = figures.pop("status")
    if outcome in ("yes", "no"):
        outcome = judge(case, outcome, np.load(take) if take.exists() else None)
    elif outcome == "unknown":
        outcome = "timeout" if figures["seconds"] >= 0.9 * limits.seconds else "gave up"
    return {"outcome": outcome, **figures}


def _watch(child: subprocess.Popen[bytes], started: Path, limits: Limits) -> str | None:
    """Wait for the process to end, or return the limit that it broke."""
    process, launch = psutil.Process(child.pid), time.time()
    while child.poll() is None:
        with suppress(psutil.NoSuchProcess):
            if process.memory_info().rss > limits.memory_bytes:
                return "memory"
        with suppress(FileNotFoundError):
            if time.time() - started.stat().st_mtime > limits.seconds + _GRACE_SECONDS:
                return "timeout"
        if time.time() - launch > limits.seconds + _SETUP_SECONDS:
            return "failed"
        time.sleep(0.05)
    return None

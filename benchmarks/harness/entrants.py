"""Who competes, with which settings. The peers' libraries clash, so each has an environment."""

import os
import subprocess
import sys
import venv
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"


@dataclass(frozen=True)
class Entrant:
    """`package` is the PyPI distribution to install, or None to run in this environment."""

    name: str
    module: str
    package: str | None = None
    settings: str = ""

    @property
    def python(self) -> Path:
        if self.package is None:
            return Path(sys.executable)
        return BUILD / "peers" / self.package / ("Scripts" if os.name == "nt" else "bin") / "python"

    def install(self) -> str | None:
        """Make the environment if need be. Return the version, or None if pip cannot get one."""
        if version := self._version():
            return version
        venv.create(self.python.parents[1], clear=True, with_pip=True, symlinks=os.name != "nt")
        command = [str(self.python), "-m", "pip", "install", "-q", str(self.package), "numpy"]
        subprocess.run(command, stdout=sys.stderr, check=False)
        return self._version()

    def _version(self) -> str | None:
        if not self.python.parent.exists():
            return None
        code = f"import {self.module}, importlib.metadata as m; print(m.version({self.package!r}))"
        done = subprocess.run([self.python, "-c", code], cwd=ROOT, capture_output=True, text=True)
        return done.stdout.strip() or None


_SOLVERS = "benchmarks.harness.solvers"

DENSESS = Entrant("densess", f"{_SOLVERS}.ours")
PEERS = (
    Entrant(
        "CP-SAT",
        f"{_SOLVERS}.cp_sat",
        "ortools",
        "one integer variable a row; at least 8 workers, for its portfolio of searches",
    ),
    Entrant(
        "HiGHS",
        f"{_SOLVERS}.highs",
        "highspy",
        "no objective; one thread a core; mip_feasibility_tolerance 1e-9",
    ),
    Entrant(
        "SCIP",
        f"{_SOLVERS}.scip",
        "pyscipopt",
        "no objective; feasibility emphasis; numerics/feastol 1e-9; one thread",
    ),
    Entrant(
        "flsss",
        f"{_SOLVERS}.fl_sss",
        "flsss",
        "any subset size (len=0); lo = hi = target; first solution; one thread, as two can hang",
    ),
)

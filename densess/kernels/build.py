"""Compiles the C files of this folder's subfolders, one shared library each.

The build hook loads this file by path, so it imports only the standard library. A library is named
after a hash of its source, so a stale one is never loaded.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent

# Without contraction, floating-point steering gives the same bits on every processor.
_FLAGS = ["-O3", "-std=c11", "-shared", "-fPIC", "-ffp-contract=off", "-fno-math-errno"]


def system_compiler() -> str | None:
    return None if sys.platform == "win32" else shutil.which("cc")


def library_path(source: Path) -> Path:
    digest = hashlib.sha256(source.read_bytes())
    for header in sorted([*FOLDER.glob("*.h"), *source.parent.glob("*.h")]):
        digest.update(header.read_bytes())
    suffix = "dll" if sys.platform == "win32" else "so"
    return FOLDER / f"compiled-{source.stem}-{digest.hexdigest()[:12]}.{suffix}"


def compile_library(source: Path) -> Path:
    """Use the system's compiler, or the one in the `ziglang` wheel if there is none or it fails."""
    library = library_path(source)
    scratch = FOLDER / f"compiled-{os.urandom(6).hex()}{library.suffix}"
    compilers = [[sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"]]
    if found := system_compiler():
        compilers.insert(0, [found])
    complaints = []
    for compiler in compilers:
        command = [*compiler, *_FLAGS, f"-I{FOLDER}", str(source), "-o", str(scratch), "-lm"]
        run = subprocess.run(command, capture_output=True, text=True, check=False)
        if run.returncode == 0:
            for stale in set(FOLDER.glob(f"compiled-{source.stem}-*")) - {library}:
                stale.unlink(missing_ok=True)
            return scratch.replace(library)
        complaints.append(run.stderr)
    raise RuntimeError(f"cannot compile {source.name}:\n" + "".join(complaints))

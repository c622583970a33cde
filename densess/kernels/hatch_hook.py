"""Puts the compiled kernels into the wheel. A machine without a C compiler gets one from PyPI."""

import runpy
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_BUILD = runpy.run_path(str(Path(__file__).with_name("build.py")))


class KernelHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        return [] if _BUILD["system_compiler"]() else ["ziglang>=0.13"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        for source in sorted(_BUILD["FOLDER"].glob("*/*.c")):
            library = _BUILD["compile_library"](source)
            build_data["artifacts"].append(f"/densess/kernels/{library.name}")
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")

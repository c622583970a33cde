"""Runs the Lua scripts that make every change to Redis atomic."""

from functools import cache
from importlib.resources import files
from typing import Any

from workers import keys


@cache
def _source(package: str, name: str) -> str:
    return (files(package) / "lua" / f"{name}.lua").read_text(encoding="utf-8")


class Script:
    """`lua/<name>.lua` of a package, after the names of the keys and `lua/common.lua`."""

    def __init__(self, package: str, name: str) -> None:
        self._text = keys.lua_names() + _source("workers", "common") + _source(package, name)

    def __call__(self, redis: Any, *arguments: Any) -> Any:
        """`redis` is a client or a pipeline."""
        return redis.eval(self._text, 0, *arguments)

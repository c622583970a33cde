"""The options that say how files are read. `Reading` declares them, with their help."""

import csv
from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, fields
from typing import Any, TypeVar

import click

from densess.cli.messages import say
from densess.errors import InputError
from densess.io.tables import FORMATS
from densess.io.tables.partitions.storage import expanded
from densess.io.tables.reading import Reading, checked

F = TypeVar("F", bound=Callable[..., Any])

_DECLARED = [field for field in fields(Reading) if field.metadata]
_COLUMNS = ("columns", "count_column")
_TYPES = {"format": click.Choice(FORMATS), "header_line": click.IntRange(1), "round": int}


def _option(field: Field[Any]) -> Callable[[F], F]:
    return click.option(
        "--" + field.name.replace("_", "-"),
        metavar=field.metadata["metavar"],
        help=field.metadata["help"],
        is_flag=field.default is False or None,
        multiple=field.default == (),
        type=_TYPES.get(field.name),
    )


def _adding(names: Sequence[str]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for field in reversed(_DECLARED):
            if field.name == "header_line" and field.name in names:
                text = "The first line is data."
                command = click.option("--no-header", is_flag=True, help=text)(command)
            if field.name in names:
                command = _option(field)(command)
        return command

    return decorate


column_options = _adding(_COLUMNS)
"""--columns and --count-column."""

id_option = _adding(["id_column"])

form_options = _adding([f.name for f in _DECLARED if f.name not in (*_COLUMNS, "id_column")])
"""All the others: how a file is laid out, and what its cells mean."""


def with_folders_opened(ctx: click.Context, _: click.Parameter, paths: Sequence[str]) -> Any:
    """A folder stands for the tables in it."""
    if ctx.resilient_parsing:
        return paths
    files, others = expanded(paths)
    if others:
        more = f" and {len(others) - 1:,} more" * (len(others) > 1)
        say(f"warning: {others[0]}{more} left out: not named as CSV, Parquet or .npy")
    return tuple(files)


def names_from(values: Sequence[str]) -> tuple[str, ...]:
    """Names apart by commas. One that holds a comma stands in double quotes, as in a CSV."""
    lines = (" ".join(value.splitlines()) or " " for value in values)
    rows = (next(csv.reader([line], skipinitialspace=True)) for line in lines)
    return tuple(name.strip() for row in rows for name in row)


def reading_from(options: Mapping[str, Any]) -> Reading:
    """From whichever of these options the command has."""
    given: dict[str, Any] = {
        field.name: names_from(value) if field.default == () else value
        for field in _DECLARED
        if (value := options.get(field.name)) is not None
    }
    if options.get("no_header"):
        if "header_line" in given:
            raise InputError("--header-line and --no-header contradict each other")
        given["header_line"] = 0
    return checked(Reading(**given))

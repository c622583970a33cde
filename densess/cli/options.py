"""Options that several commands share. A command collects them in `**options`."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from densess.cli.reading import column_options, form_options, id_option

F = TypeVar("F", bound=Callable[..., Any])

_FILE = click.Path(readable=False, allow_dash=True)


def _together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _value(name: str, metavar: str, text: str, **more: Any) -> Callable[[Any], Any]:
    return click.option(name, metavar=metavar, help=text, **more)


def _destination(name: str, metavar: str, text: str) -> Callable[[Any], Any]:
    def dash(ctx: click.Context, parameter: click.Parameter, path: str | None) -> str | None:
        return "-" if path == "/dev/stdout" else path

    return _value(name, metavar, text, type=_FILE, callback=dash)


def _per_column(name: str, metavar: str, text: str) -> Callable[[Any], Any]:
    """An option that may be repeated, column by column. Click would keep only the last."""
    return _value(name, metavar, text, multiple=True)


def _flag(name: str, text: str) -> Callable[[Any], Any]:
    return click.option(name, is_flag=True, help=text)


files_argument = click.argument("files", metavar="FILE...", nargs=-1, required=True, type=_FILE)

_question_options = _together(
    _per_column("--target", "X,Y|NAME=X", "Totals to reach. Repeat the named form."),
    _value("--targets", "FILE", "A table of targets, one a line.", type=_FILE),
    _value("--size", "K|LOW..HIGH", "How many rows to take, copies included."),
    _per_column("--tolerance", "X[,Y]", "How far each total may be from its target."),
    _per_column("--modulus", "M[,N]", "Compare totals modulo this; 0 leaves a column exact."),
    _value("--quota", "COLUMN:VALUE=K", "Take exactly K rows of a category.", multiple=True),
    _flag("--nearest", "Find the closest reachable sum."),
    _value("--solutions", "N|all", "List solutions."),
    id_option,
    _value("--time-limit", "S", "Seconds for each target. [default: 60]", type=float, default=60),
    _value("--seed", "N", "Another seed, another selection.", type=click.IntRange(0), default=0),
    _value("--chunk-rows", "N", "Rows in each task.", type=click.IntRange(1)),
)

output_options = _together(
    click.option("--json", "as_json", is_flag=True, help="Print the result as JSON."),
    _destination("--output", "RESULT.json", "Save the result, for `densess verify`."),
    _destination("--selection", "ROWS.csv", "Save the chosen rows: CSV, xlsx or Parquet."),
)
"""What `densess.cli.report.report` reads."""

reading_options = _together(files_argument, column_options, form_options)
"""What `densess.cli.request.read_columns` reads."""

solve_options = _together(
    files_argument, _question_options, column_options, output_options, form_options
)
"""What `densess.cli.request.prepare` and `densess.cli.report.report` read."""

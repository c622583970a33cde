"""Options that several commands share. A command collects them in `**options`."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from densess.cli.reading import column_options, form_options, id_option, with_folders_opened
from densess.options import CONDITIONS, OPTIONS, Option

F = TypeVar("F", bound=Callable[..., Any])

_FILE = click.Path(readable=False, allow_dash=True)
_RUN_TYPES = {"time_limit": float, "seed": click.IntRange(0), "chunk_rows": click.IntRange(1)}


def combined(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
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


def declared(*names: str) -> Callable[[F], F]:
    """The flags of these options of `densess.options`. `asking.conditions_from` reads them."""
    return combined(*(_declared(name, OPTIONS[name]) for name in names if OPTIONS[name].flag))


def _declared(name: str, option: Option) -> Callable[[Any], Any]:
    # Click would keep only the last of an option that is given for one column after another.
    many = option.grammar not in ("text", "run")
    more = {"type": _RUN_TYPES.get(name), "default": option.default, "multiple": many}
    return click.option(option.flag or "", name, metavar=option.metavar, help=option.help, **more)


def _flag(name: str, text: str) -> Callable[[Any], Any]:
    return click.option(name, is_flag=True, help=text)


files_argument = click.argument(
    "files", metavar="FILE...", nargs=-1, required=True, type=_FILE, callback=with_folders_opened
)

target_options = combined(
    _value("--target", "X,Y|NAME=X", "Totals to reach, or ranges: kg=..3500.", multiple=True),
    _value("--targets", "FILE", "A table of targets, one a line.", type=_FILE),
)

quota_file_option = click.option(
    "--quotas",
    "quota_file",
    metavar="FILE",
    type=_FILE,
    help="A table of column, value, least, most.",
)

redis_option = _value("--redis", "URL", "Run on the cluster at this Redis.")

_question_options = combined(
    target_options,
    declared(*CONDITIONS),
    quota_file_option,
    _flag("--fewest", "Take as few rows as possible."),
    _flag("--most", "Take as many rows as possible."),
    _flag("--nearest", "Find the closest reachable sum."),
    _value("--solutions", "N|all", "List solutions; with an objective, the best first."),
    _value("--differ", "N", "Any two solutions differ in N rows.", type=click.IntRange(1)),
    id_option,
    declared(*(name for name in OPTIONS if name not in CONDITIONS)),
)

output_options = combined(
    click.option("--json", "as_json", is_flag=True, help="Print the result as JSON."),
    _destination("--output", "RESULT.json", "Save the result, for `densess verify`."),
    _destination("--selection", "ROWS.csv", "Save the chosen rows: CSV, xlsx or Parquet."),
)
"""What `densess.cli.report.report` reads."""

reading_options = combined(files_argument, column_options, form_options)
"""What `densess.cli.request.read_columns` reads."""

solve_options = combined(
    files_argument, _question_options, column_options, output_options, form_options
)
"""What `densess.cli.request.prepare` and `densess.cli.report.report` read."""

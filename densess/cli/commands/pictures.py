"""The options that `analyze` and `region` share."""

from typing import TYPE_CHECKING, Any

import click

from densess.cli.options import combined
from densess.errors import InputError

if TYPE_CHECKING:
    from densess.structure.plots.canvas import View

picture_options = combined(
    click.option("--target", metavar="X,Y|NAME=X", multiple=True, help="A target to look at."),
    click.option("--json", "as_json", is_flag=True, help="Print JSON."),
    click.option("--plot", metavar="OUT.png", help="Draw a picture: PNG, SVG or PDF."),
    click.option("--plot-columns", metavar="A,B", help="Columns to draw. [default: the first two]"),
    click.option("--time-limit", metavar="S", type=float, default=60, help="[default: 60]"),
    click.option("--seed", metavar="N", type=click.IntRange(0), default=0, help="[default: 0]"),
)


def view_from(options: dict[str, Any], data: Any) -> "View | None":
    """What --plot is to show of `read_columns`'s data. A bad choice fails before the work."""
    if options["plot"] is None:
        if options["plot_columns"] is not None:
            raise InputError("--plot-columns needs --plot")
        return None
    from densess.io.tables.writing.atomic import check_writable
    from densess.structure.plots.canvas import View, check_suffix, chosen_columns

    check_suffix(options["plot"])
    check_writable(options["plot"], options["files"])
    names, chosen = list(data.names), None
    if options["plot_columns"] is not None:
        chosen = [_position(word.strip(), names) for word in options["plot_columns"].split(",")]
    return View(chosen_columns(chosen, data.rows.shape[1]), tuple(names), tuple(data.decimals))


def _position(word: str, names: list[str]) -> int:
    if word in names:
        return names.index(word)
    if word.isdecimal() and len(word) < 9:
        return int(word) - 1
    raise InputError(f"--plot-columns: {word!r} is not one of the columns that are added up")

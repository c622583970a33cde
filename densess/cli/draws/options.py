"""The options that both commands have."""

from typing import Any

import click

from densess.cli.options import combined, files_argument, output_options, redis_option
from densess.cli.reading import form_options, id_option


def _listed(name: str, text: str) -> Any:
    return click.option(name, metavar="A,B", multiple=True, help=text)


draw_options = combined(
    files_argument,
    _listed("--columns", "Columns to balance, by name or from 1. [default: all amounts]"),
    _listed("--strata", "Columns whose values each get their share."),
    id_option,
    click.option("--seed", metavar="N", type=click.IntRange(0), default=0, help="[default: 0]"),
    click.option("--time-limit", metavar="S", type=float, default=60, help="[default: 60]"),
    redis_option,
    output_options,
    click.option("--plot", metavar="OUT.png", help="Draw the balance: PNG, SVG or PDF."),
    form_options,
)

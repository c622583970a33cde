"""`densess generate`: one subcommand for each family, with its function's arguments as options."""

import inspect
import json
import shlex
from typing import Any

import click

from densess.cli.messages import say
from densess.errors import InputError
from densess.io.tables.writing.atomic import replacing
from densess.io.wording.units import in_units
from densess.structure.families import FAMILIES, draft
from densess.structure.families.writing import write_csv, write_gzipped_csv, write_npy

_WRITERS = {".npy": write_npy, ".csv": write_csv, ".csv.gz": write_gzipped_csv}
_HELP = {
    "rows": "Number of rows.",
    "columns": "Number of columns.",
    "bound": "Size of the entries, N in the paper.",
    "share": "Chance that a row is part of the target.",
    "signed": "Draw negative entries too.",
    "index": "Index of the hidden lattice.",
    "outliers": "Number of rows outside the hidden lattice.",
    "answer": "Whether the target is a subset sum.",
    "feasible": "Plant a solution.",
    "density": "Rows wanted, over the square root of the box's volume.",
    "items": "Number of items in the hard instance.",
}


@click.group()
def generate() -> None:
    """Write a table from a family of instances, and print its target.

    \b
    Example:
      target=$(densess generate uniform --rows 100000 --output rows.npy)
      densess solve rows.npy --target $target
    """


def _write(family: str, output: str, seed: int, as_json: bool, **settings: Any) -> None:
    writer = next((w for suffix, w in _WRITERS.items() if output.lower().endswith(suffix)), None)
    if writer is None:
        raise InputError(f"{output}: the name must end in {', '.join(_WRITERS)}")
    made = draft(family, seed, **settings)
    with replacing(output) as scratch, open(scratch, "wb") as file:
        target = writer(made, file)
    decimals = 0 if writer is write_npy else made.decimals
    text = ",".join(in_units(value, decimals) for value in target)
    facts = {"rows": made.length, "columns": len(made.names), "target": text, "answer": made.answer}
    say(f"Wrote {made.length:,} rows. The answer is {made.answer or 'not known'}:")
    say(f"  densess solve {shlex.quote(output)} --target {text}")
    click.echo(json.dumps(facts) if as_json else text)


def _option(name: str, default: Any) -> click.Option:
    kind = click.Choice(["yes", "no"]) if name == "answer" else None
    flag, text = isinstance(default, bool), _HELP[name]
    return click.Option(
        [f"--{name}"], default=default, type=kind, is_flag=flag, help=text, show_default=not flag
    )


def _command(family: str) -> click.Command:
    function = FAMILIES[family]
    _, *settings = inspect.signature(function).parameters.values()
    options: list[click.Parameter] = [
        *(_option(setting.name, setting.default) for setting in settings),
        click.Option(
            ["--seed"], type=click.IntRange(0), default=0, help="Another seed, other rows."
        ),
        click.Option(["--output"], metavar="FILE", required=True, help=", ".join(_WRITERS)),
        click.Option(["--json", "as_json"], is_flag=True, help="Print the answer too, as JSON."),
    ]
    return click.Command(
        family,
        callback=lambda **given: _write(family, **given),
        params=options,
        help=inspect.getdoc(function),
    )


for _family in FAMILIES:
    generate.add_command(_command(_family))

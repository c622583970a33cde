"""`densess region`, and the reporting and checking of regions for other commands."""

from typing import TYPE_CHECKING, Any

import click

from densess.cli.commands.pictures import picture_options, view_from
from densess.cli.messages import printable
from densess.cli.options import reading_options
from densess.errors import InputError, NoRegion

if TYPE_CHECKING:
    from densess.check.verdict import Verdict
    from densess.problem.region import Obstruction, RegionProof
    from densess.problem.table import Table


@click.command()
@reading_options
@click.option("--output", metavar="REGION.json", help="Save the region, for `densess verify`.")
@picture_options
def region(**options: Any) -> None:
    """Certify that every lattice point well inside the zonotope is a subset sum.

    With --target, it also says whether the region contains that point. If no region is found, the
    message names the obstruction and the exit status is 3.
    """
    from densess.algebra.integers import exact
    from densess.api.arguments import seconds_from
    from densess.cli.request import read_columns
    from densess.io.tables.writing.atomic import check_writable
    from densess.problem.region import RegionProof
    from densess.problem.table import cut
    from densess.runtime.local import run_local
    from densess.structure.regions.build import build_region
    from densess.structure.regions.witnesses import Witnesses

    if options["output"] is not None:
        check_writable(options["output"], options["files"])
    seconds, data = seconds_from(options["time_limit"]), read_columns(options)
    view, contains = view_from(options, data), None
    found = run_local(build_region(cut(data.rows, data.counts), options["seed"]), seconds)
    if isinstance(found, RegionProof) and data.target is not None:
        contains = Witnesses(exact(data.rows), found).covers(data.target)
    report_region(found, data.context, options, contains)
    if view is not None and isinstance(found, RegionProof):
        from densess.structure.plots.canvas import save
        from densess.structure.plots.structure import region_picture

        picture = region_picture(exact(data.rows), view, found.margin, data.target)
        save(picture, options["plot"], options["files"])


def report_region(
    value: "RegionProof | Obstruction",
    context: dict[str, Any],
    options: dict[str, Any],
    contains: bool | None = None,
) -> int:
    """Print and save as `as_json` and `output` say. An obstruction raises NoRegion."""
    from densess.check.region.layout import region_to_json
    from densess.io.results.text import dumps
    from densess.io.tables.writing.atomic import replacing
    from densess.problem.region import Obstruction
    from densess.structure.regions.build import summary

    if options.get("selection"):
        raise InputError("--selection: a region selects no rows")
    if isinstance(value, Obstruction):
        scaled = any(context.get("decimals") or ()) and "(" in value.reason
        raise NoRegion(summary(value) + " (in units of each column's last decimal)" * scaled)
    document = region_to_json(value) | ({"data": context} if context else {})
    if options.get("output") is not None:
        with replacing(options["output"], options.get("files") or ()) as scratch:
            scratch.write_text(dumps(document) + "\n", "utf-8")
    if options.get("as_json"):
        click.echo(dumps(document if contains is None else document | {"contains": contains}))
        return 0
    lines = [f"Certified {summary(value)}.", *_progression(value, context)]
    if contains is not None:
        lines.append(f"The target is {'in' if contains else 'not in'} the region.")
    click.echo("\n".join(map(printable, lines)))
    return 0


def _progression(proof: "RegionProof", context: dict[str, Any]) -> list[str]:
    from densess.io.wording.units import in_units

    def spelled(point: tuple[int, ...]) -> str:
        decimals = context.get("decimals") or [0] * len(point)
        return ",".join(map(in_units, point, decimals))

    pairs = zip(proof.steps, proof.lengths, strict=True)
    steps = [f"  0 to {length:,} steps of {spelled(step)}" for step, length in pairs]
    return [f"Its progression starts at {spelled(proof.start)} and takes", *steps]


def verify_region(document: dict[str, Any], table: "Table") -> "Verdict":
    """A malformed region is rejected. One in a newer format is an InputError."""
    from densess.check.region.layout import check_format, region_from_json
    from densess.check.region.proof import check_region
    from densess.check.verdict import Verdict

    check_format(document)
    try:
        return check_region(table, region_from_json(document))
    except InputError as error:
        return Verdict(False, str(error))

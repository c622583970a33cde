"""`densess analyze`."""

from typing import Any

import click

from densess.cli.commands.pictures import picture_options, view_from
from densess.cli.messages import say
from densess.cli.options import reading_options

_REGION_SECONDS = 10.0


@click.command()
@reading_options
@picture_options
@click.pass_context
def analyze(ctx: click.Context, **options: Any) -> None:
    """Report the structure of a table: its lattice, density, outliers and reachable residues.

    Each figure is marked exact, a bound or an estimate. With --target, the report adds its depth in
    the zonotope and the number of solutions. The exit status is 3 if time cut the report short.
    """
    from densess.algebra.integers import exact
    from densess.api.arguments import seconds_from
    from densess.cli.request import read_columns
    from densess.io.results.text import dumps
    from densess.problem.table import cut
    from densess.runtime.local import run_local
    from densess.structure.analysis.figures import to_json, to_text
    from densess.structure.analysis.report import examine

    seconds, data = seconds_from(options["time_limit"]), read_columns(options)
    view, table = view_from(options, data), cut(data.rows, data.counts)
    found = run_local(examine(table, data.target, options["seed"]), seconds)
    if options["as_json"]:
        units = {"names": list(data.names), "decimals": list(data.decimals)}
        click.echo(dumps(to_json(found.figures, found.complete) | units))
    else:
        if any(data.decimals):
            say("Lattices and volumes are in units of each column's last decimal.")
        click.echo(to_text(found.figures, found.complete))
    if view is not None:
        from densess.structure.plots.canvas import save
        from densess.structure.plots.structure import analysis_picture
        from densess.structure.regions.build import build_region

        margin = None
        if not table.counted and found.complete:
            patience = _REGION_SECONDS if seconds is None else min(seconds, _REGION_SECONDS)
            proof = run_local(build_region(table, options["seed"]), patience)
            margin = getattr(proof, "margin", None)
        picture = analysis_picture(exact(data.rows), data.counts, view, found, margin, data.target)
        save(picture, options["plot"], options["files"])
    ctx.exit(0 if found.complete else 3)

"""`densess sample`."""

from typing import Any

import click

from densess.cli.draws.options import draw_options
from densess.cli.options import declared, quota_file_option, target_options


@click.command()
@declared("size")
@click.option("--weights", metavar="C", help="Expected copies of each row, scaled to the size.")
@target_options
@declared("quotas")
@quota_file_option
@declared("counts", "tolerance", "means", "mean_weight", "where")
@click.option(
    "--count-column", metavar="C", help="Column that says how often each row may be taken."
)
@draw_options
@click.pass_context
def sample(ctx: click.Context, /, **options: Any) -> None:
    """Draw rows of FILE at random, each by its chance, such that the totals come out right.

    Without a target, the rows drawn, each divided by its chance, give the table's totals as closely
    as fairness allows. With one, their plain totals meet it exactly. --targets draws one sample for
    each line of a file of zones.

    \b
    Examples:
      densess sample people.csv --size 200 --strata region,sex --selection sample.csv
      densess sample shops.csv --size 50 --weights floor_area --columns sales,staff
      densess sample volunteers.csv --size 40 --quota sex:F=20 --quota 'town:*=..5'
      densess sample households.csv --targets zones.csv --weights weight --copies any
    """
    from densess.cli.draws.sample import run_sample

    ctx.exit(run_sample(options))

"""`densess split`."""

from typing import Any

import click

from densess.cli.draws.options import draw_options


@click.command(options_metavar="--groups K [OPTIONS]")
@click.option(
    "--groups",
    metavar="K|NAME=SHARE,...",
    required=True,
    help="How many groups, their names, or names with shares: train=80,test=20.",
)
@click.option("--together", metavar="C", help="Rows with the same value of C share a group.")
@click.option("--apart", metavar="C", help="Rows with the same value of C share no group.")
@click.option("--fixed", metavar="C", help="Column that names some rows' groups in advance.")
@click.option("--any-size", is_flag=True, help="Let the groups differ in their number of rows.")
@click.option("--absolute", is_flag=True, help="Measure spreads in the columns' own units.")
@draw_options
@click.pass_context
def split(ctx: click.Context, /, **options: Any) -> None:
    """Share the rows of FILE out among groups whose totals are as even as they can be.

    Strata are shared out first. Then the worst spread of any column, measured in its standard
    deviation, is made as small as possible. The answer says if that is proved, or gives a bound.

    \b
    Examples:
      densess split patients.csv --groups drug,placebo --strata site,sex --selection arms.csv
      densess split images.csv --groups train=70,val=15,test=15 --strata label --together patient
      densess split players.csv --groups 4 --columns skill --apart keeper --fixed team
    """
    from densess.cli.draws.split import run_split

    ctx.exit(run_split(options))

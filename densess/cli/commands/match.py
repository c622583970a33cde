"""`densess match`."""

from copy import copy
from typing import Any

import click

from densess.cli.options import files_argument, output_options, redis_option
from densess.cli.reading import form_options


def _for_each_file(command: click.Command) -> click.Command:
    """Adds --items-sheet and --payments-sheet beside --sheet, and so on, outside the help."""
    shared = form_options(click.Command(None)).params
    for side in ("items", "payments"):
        for option in map(copy, shared):
            option.name, option.opts = f"{side}_{option.name}", [f"--{side}{option.opts[0][1:]}"]
            option.hidden = True  # type: ignore[attr-defined]
            command.params.append(option)
    return command


@_for_each_file
@click.command(options_metavar="--amount C [OPTIONS]")
@files_argument
@click.option("--amount", metavar="C[:C2]", help="The column of amounts.")
@click.option("--by", metavar="C[:C2]", multiple=True, help="Match only within its values.")
@click.option(
    "--within", metavar="C[:C2]=DAYS", help="An item's date less its payment's: -45d..3d."
)
@click.option("--size", metavar="K|LOW..HIGH", help="How many items a match may have.")
@click.option("--tolerance", metavar="X|X%", help="The difference that may be booked.")
@click.option("--merge", metavar="N", help="Explain up to N payments left over together.")
@click.option("--id-column", metavar="C[:C2]", help="Column that names the rows in the answer.")
@click.option("--date-order", metavar="dmy|mdy|ymd", help="What 03/04/26 means; dmy:mdy for each.")
@click.option("--signs", metavar="same|opposite", help="Of payments and items. [default: detected]")
@click.option("--time-limit", metavar="S", type=float, default=60, help="Seconds. [default: 60]")
@click.option("--seed", metavar="N", type=click.IntRange(0), help="Accepted; nothing is random.")
@redis_option
@output_options
@form_options
@click.pass_context
def match(ctx: click.Context, /, **options: Any) -> None:
    """Give each payment the items that add up to it, and use no item twice.

    The FILEs are ITEMS and PAYMENTS, or one LEDGER whose rows are grouped to add up to zero. C:C2
    names a column in each file. A reading option is for both, or for one if it is written as
    --items-sheet or --payments-decimal. --selection writes a workbook to sign off.

    \b
    Examples:
      densess match invoices.xlsx bank.csv --amount Total:Credit --by Customer:Payer \\
          --within Date:Booked=-45d..3d --selection signoff.xlsx
      densess match ledger.csv --net Debit,Credit --amount net --by Account --size 2..4
    """
    from densess.cli.matching.report import run_match

    ctx.exit(run_match(options))

"""`densess solve`."""

from typing import Any

import click

from densess.cli.options import solve_options


@click.command()
@solve_options
@click.pass_context
def solve(ctx: click.Context, /, **options: Any) -> None:
    """Find rows of FILE that add up to a target, or prove that none do.

    FILE is CSV, TSV, a list of numbers, xlsx, Parquet, .npy, JSON or JSON Lines, gzipped or not, or
    - for standard input. Several files with the same columns are read as one.

    \b
    Examples:
      densess solve invoices.csv --target amount=1234.56 --id-column invoice
      densess solve rows.npy --target 120,-35 --size 10..20 --output result.json
      densess solve stock.xlsx --target kg=500 --count-column boxes --nearest
      densess solve people.csv --target age=4100 --size 100 --quota sex:F=50
      densess solve parts.csv --target kg=..3500 --quota 'maker:*=..3' --maximize value
      densess solve invoices.csv --targets payments.csv --selection rows.xlsx
    """
    from densess.cli.report import report
    from densess.cli.request import prepare
    from densess.cli.running import answer_all

    request = prepare(options)
    results, interrupted = answer_all(request)
    status = report(results, request.problems[: len(results)], request.context, options)
    if interrupted:
        raise KeyboardInterrupt
    ctx.exit(status)

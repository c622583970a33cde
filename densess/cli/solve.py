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
      densess solve invoices.csv --targets payments.csv --selection rows.xlsx
    """
    from densess.cli.progress import activity
    from densess.cli.report import report
    from densess.cli.request import prepare
    from densess.goals.answer import answer
    from densess.problem.result import Result
    from densess.runtime.driver import Progress
    from densess.runtime.local import run_local

    request = prepare(options)
    results: list[Result] = []
    memory: dict[Any, Any] = {}
    with activity("solving") as shown:

        def progress(stage: Progress) -> None:
            targets = len(request.questions)
            which = f"target {len(results) + 1:,} of {targets:,}, " if targets > 1 else ""
            shown.text = f"{which}{stage.name}: {stage.tasks_done} of {stage.tasks_total} tasks"

        for question in request.questions:
            flow = answer(request.table, question, request.goal, memory)
            results.append(run_local(flow, request.time_limit, progress))
    ctx.exit(report(results, request.questions, request.context, options))

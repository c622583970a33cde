"""`densess verify`."""

import click

from densess.cli.options import files_argument

_REJECTED = 4


@click.command()
@files_argument
@click.argument("saved", metavar="RESULT.json", type=click.Path(readable=False, allow_dash=True))
@click.pass_context
def verify(ctx: click.Context, files: tuple[str, ...], saved: str) -> None:
    """Check a saved result, or a saved region, against FILE.

    The question and the reading options come from RESULT.json, and the question is printed: make
    sure that it is the one you meant. The exit status is 0 if everything is proved, and 4 if not.

    \b
    Example:
      densess solve rows.csv --target 120,-35 --output result.json
      densess verify rows.csv result.json
    """
    from densess.cli.checking import check_saved

    ctx.exit(0 if check_saved(files, saved) else _REJECTED)

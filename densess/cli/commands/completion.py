"""`densess completion`."""

import click
from click.shell_completion import get_completion_class


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(ctx: click.Context, shell: str) -> None:
    """Print a script that completes commands and options.

    \b
    Examples:
      eval "$(densess completion bash)"
      densess completion fish > ~/.config/fish/completions/densess.fish
    """
    if kind := get_completion_class(shell):
        click.echo(kind(ctx.find_root().command, {}, "densess", "_DENSESS_COMPLETE").source())

"""Finds the subcommands, and turns the ways in which they can end into an exit status."""

import atexit
import gc
import io
import os
import sys
from functools import cache
from importlib import import_module
from typing import Any

import click
from click.shell_completion import CompletionItem

from densess import __version__
from densess.cli.messages import say
from densess.errors import DensessError

_LOCAL = {
    "solve": (
        "densess.cli.commands.solve:solve",
        "Find rows that add up to a target, or prove none do.",
    ),
    "match": ("densess.cli.commands.match:match", "Match payments to invoices, none twice."),
    "sample": ("densess.cli.commands.sample:sample", "Draw a fair sample whose totals are right."),
    "split": ("densess.cli.commands.split:split", "Share rows out among groups with even totals."),
    "verify": (
        "densess.cli.commands.verify:verify",
        "Check a saved result or region against the data.",
    ),
    "analyze": ("densess.cli.commands.analyze:analyze", "Report the structure of a table."),
    "region": ("densess.cli.commands.region:region", "Certify a region of reachable targets."),
    "generate": (
        "densess.cli.commands.generate:generate",
        "Write a table from a family of instances.",
    ),
    "completion": (
        "densess.cli.commands.completion:completion",
        "Print a shell completion script.",
    ),
}

_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_INTERRUPTED = 130
_PIPE_CLOSED = 141


@cache
def _commands() -> dict[str, tuple[str, str]]:
    """Each name with its "module:attribute" and one line of help, other packages' included."""
    from importlib.metadata import entry_points

    found = dict(_LOCAL)
    for point in entry_points(group="densess.commands"):
        try:
            found |= {name: home for name, home in point.load().items() if name not in found}
        except ImportError as error:
            say(f"warning: the {point.name} commands cannot be loaded: {error}")
    return found


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_commands())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        home = _LOCAL.get(cmd_name) or _commands().get(cmd_name)
        if home is None:
            return None
        module, _, attribute = home[0].partition(":")
        return getattr(import_module(module), attribute)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, text) for name, (_, text) in _commands().items()])

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        names = [name for name in _commands() if name.startswith(incomplete)]
        items = [CompletionItem(name, help=_commands()[name][1]) for name in names]
        return items + click.Command.shell_complete(self, ctx, incomplete)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            try:
                return super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except (click.exceptions.Exit, click.exceptions.NoArgsIsHelpError):
            raise
        except click.ClickException as error:
            status, message = error.exit_code, f"error: {error.format_message()}"
        except (KeyboardInterrupt, click.Abort):
            status, message = _INTERRUPTED, "interrupted"
        except BrokenPipeError:
            # Python flushes once more as it exits, and would complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(_PIPE_CLOSED)
        except Exception as error:
            if os.environ.get("DENSESS_DEBUG"):
                raise
            status, message = _describe(error)
        say(f"densess: {message}")
        ctx.exit(status)


def _describe(error: Exception) -> tuple[int, str]:
    if isinstance(error, DensessError):
        return error.exit_status, f"error: {error}"
    if isinstance(error, MemoryError):
        return 1, "error: out of memory"
    return 1, f"internal error: {error!r}; set DENSESS_DEBUG=1 for a traceback"


@click.group("densess", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, "-V", "--version", message="densess %(version)s")
def main() -> None:
    """Exact subset sum in several dimensions, with a proof for every answer.

    \b
    Examples:
      densess solve invoices.csv --target amount=1234.56
      densess solve rows.npy --target 120,-35 --output result.json
      densess verify rows.npy result.json

    \b
    Exit status:
      0 a proved yes or no   2 bad input   4 verify rejects      130 interrupted
      1 internal error       3 unknown     5 Redis unreachable
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Tasks have threads of their own, and starting NumPy's takes a third of a small solve.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports leave no garbage, and looking for it among their objects takes a fifth of the time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)

"""Measures densess beside its peers and the floors: `python -m benchmarks.run [SECTION ...]`.

Each section's figures are saved as JSON. report.md and the plots are then made from every saved
section, so a run of one section updates the whole.
"""

import json
import shlex
import sys
from pathlib import Path
from typing import Any

import click

from benchmarks.harness import cases, sections
from benchmarks.harness.contest import Limits
from benchmarks.harness.entrants import BUILD
from benchmarks.harness.plots import plot
from benchmarks.harness.report import faulty, render

FORMAT = 1
SECTIONS = sections.available()

_positive = click.FloatRange(0, min_open=True)


@click.command(context_settings={"show_default": True}, epilog=f"Sections: {', '.join(SECTIONS)}.")
@click.argument("chosen", nargs=-1, type=click.Choice(list(SECTIONS)), metavar="[SECTION]...")
@click.option("--limit", default=10.0, type=_positive, help="Seconds for each solver and case.")
@click.option("--frontier-limit", default=30.0, type=_positive, help="The same, on the frontier.")
@click.option("--memory", default=6.0, type=_positive, help="GiB for each solver.")
@click.option("--max-rows", default=10**8, type=click.IntRange(1000), help="Where growth stops.")
@click.option("--case", "only", multiple=True, help="Run only this case. May be repeated.")
@click.option("--seed", default=0, type=click.IntRange(0))
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="A folder with flights.csv.gz, diamonds.csv.gz and market-split/.",
)
@click.option("--output", default=BUILD / "bench", type=Path, show_default="build/bench")
@click.option("--render-only", is_flag=True, help="Measure nothing; redraw from the saved figures.")
def main(chosen: tuple[str, ...], output: Path, render_only: bool, **options: Any) -> None:
    """Run the given sections, or all but chaos.

    Exit status 1 means that densess was wrong or crashed, or that a script failed.
    """
    data, only = options["data"], options["only"]
    if strangers := set(only).difference(*(cases.names(tier, data) for tier in cases.TIERS)):
        raise click.BadParameter(f"no case is called {min(strangers)}", param_hint="--case")
    limits = Limits(options["limit"], int(options["memory"] * 2**30))
    plan = sections.Plan(
        limits, options["frontier_limit"], options["seed"], data, only, options["max_rows"]
    )
    output.mkdir(parents=True, exist_ok=True)
    failed = False
    for name in () if render_only else chosen or [name for name in SECTIONS if name != "chaos"]:
        click.echo(f"{name} …", err=True)
        head = {"format": FORMAT, "machine": sections.machine(), "command": _command(name, options)}
        figures = head | SECTIONS[name](plan)
        (output / f"{name}.json").write_text(json.dumps(figures, indent=1))
        click.echo(render(name, figures))
        failed |= faulty(figures)
    click.echo(f"Wrote {_write_report(output)}", err=True)
    sys.exit(int(failed))


def _command(section: str, options: dict[str, Any]) -> str:
    """The command that repeats a section, with DATA for the local folder."""
    words = ["python", "-m", "benchmarks.run", section]
    for option in main.params:
        value = options.get(option.name or "")
        if option.name == "only":
            words += [word for name in options["only"] for word in ("--case", name)]
        elif value is not None and value != option.default:
            words += [option.opts[0], "DATA" if option.name == "data" else str(value)]
    return shlex.join(words)


def _write_report(folder: Path) -> Path:
    parts = ["# Benchmarks\n"]
    for name in SECTIONS:
        if (saved := folder / f"{name}.json").exists():
            figures = json.loads(saved.read_text())
            if figures["format"] != FORMAT:
                raise click.ClickException(f"{saved} has format {figures['format']}; run it again")
            parts.append(render(name, figures))
            if picture := plot(name, figures, folder):
                parts.append(f"![{picture.stem.replace('-', ' ')}]({picture.name})\n")
    (report := folder / "report.md").write_text("\n".join(parts), encoding="utf-8")
    return report


if __name__ == "__main__":
    main()

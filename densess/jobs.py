"""The kinds of job beside plain questions. Each part is imported only when it is used."""

from importlib import import_module
from typing import Any, NamedTuple


class Kind(NamedTuple):
    """Each field is "module:function".

    `flow(table, goal)` does the work, here or on a cluster, and its module registers its tasks.
    `report(value, context, options)` prints and saves what it returned, and gives the exit status.
    `verify(files, documents)` checks what was saved, prints its verdict, and gives it.
    `ask` takes the arguments of the Python function, and gives an `Asked` for a cluster.
    `returned(value, context)` gives what that function returns, if it is not the value itself.
    A value's property `summary` gives a word and a line for a cluster's lists and pages.
    """

    flow: str
    report: str
    verify: str
    ask: str = ""
    returned: str = ""


class Asked(NamedTuple):
    """A job of one of the kinds. `context` is plain JSON."""

    table: Any
    goal: Any
    context: dict[str, Any]
    time_limit: float | None


KINDS = {
    "region": Kind(
        "densess.structure.regions.build:region_job",
        "densess.cli.commands.region:report_region",
        "densess.cli.checking:check_documents",
    ),
    "sample": Kind(
        "densess.goals.sample.flow:draw_samples",
        "densess.cli.draws.sample:report_samples",
        "densess.cli.draws.checking:verify_draws",
        "densess.api.draws:ask_sample",
        "densess.api.draws:returned_samples",
    ),
    "split": Kind(
        "densess.goals.split.search:find_split",
        "densess.cli.draws.split:report_split",
        "densess.cli.draws.checking:verify_draws",
        "densess.api.draws:ask_split",
        "densess.api.draws:returned_split",
    ),
    "match": Kind(
        "densess.goals.match.flow:match_job",
        "densess.cli.matching.report:report_match",
        "densess.cli.matching.checking:verify_match",
        "densess.api.matching:ask",
        "densess.api.matching:in_callers_units",
    ),
}


def named(home: str) -> Any:
    module, _, attribute = home.partition(":")
    return getattr(import_module(module), attribute)

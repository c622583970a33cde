"""The kinds of job beside plain questions. Each part is imported only when it is used."""

from importlib import import_module
from typing import Any, NamedTuple


class Kind(NamedTuple):
    """Each field is "module:function".

    `flow(table, goal)` does the work, here or on a cluster, and its module registers its tasks.
    `report(value, context, options)` prints and saves what it returned, and gives the exit status.
    `verify(files, documents)` checks what was saved, prints its verdict, and gives it.
    """

    flow: str
    report: str
    verify: str


KINDS = {
    "region": Kind(
        "densess.structure.regions.build:region_job",
        "densess.cli.commands.region:report_region",
        "densess.cli.checking:check_documents",
    ),
    "match": Kind(
        "densess.goals.match.flow:match_job",
        "densess.cli.matching.report:report_match",
        "densess.cli.matching.checking:verify_match",
    ),
}


def named(home: str) -> Any:
    module, _, attribute = home.partition(":")
    return getattr(import_module(module), attribute)

"""`densess verify` for a saved matching."""

from collections.abc import Sequence
from typing import Any

import click

from densess.check.jobs.match import judge
from densess.check.verdict import Verdict
from densess.cli.checking import conclude
from densess.cli.matching.files import reopen
from densess.cli.messages import activity, printable
from densess.errors import InputError, NewerFormat
from densess.io.ledgers.document import check_format, matching_from_json
from densess.io.ledgers.wording import as_options
from densess.io.results.fields import demand
from densess.io.tables.formats.source import open_source


def verify_match(files: Sequence[str], documents: list[dict[str, Any]]) -> bool:
    """Prints the question, since a forged document could ask an easy one."""
    for path in files:
        open_source(path)  # A file that is not there is bad input, and no fault of the matching.
    try:
        demand(len(documents) == 1, "a matching is one document")
        check_format(documents[0])
        opened = reopen(files, documents[0])
        matching = matching_from_json(documents[0], opened.context["decimals"], opened.ids)
    except NewerFormat:
        raise
    except InputError as fault:
        return conclude(Verdict(False, str(fault)))
    click.echo(printable(f"question: {as_options(opened.context)}"))
    with activity("checking"):
        verdict = judge(opened.ledger, matching)
    return conclude(verdict)

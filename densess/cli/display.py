"""A result as a short table for the terminal."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import click

from densess.cli.messages import printable
from densess.io.wording.units import in_units, totals
from densess.problem.question import Question
from densess.problem.result import Result, Solution, Status

_COLOURS = {Status.YES: "green", Status.NO: "red", Status.UNKNOWN: "yellow"}
_ROWS_SHOWN = 20
_SOLUTIONS_SHOWN = 1000


def styled(text: str, colour: str) -> str:
    """Click takes the colour out again unless the output is a terminal."""
    plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    return text if plain else click.style(text, fg=colour, bold=True)


def describe(
    result: Result,
    question: Question,
    chosen: Sequence[Solution],
    context: Mapping[str, Any],
    ids: Sequence[str] | None,
) -> Iterator[str]:
    yield f"{styled(result.status, _COLOURS[result.status])}: {printable(result.reason)}"
    yield ""
    yield from _totals(result, question, context["shown"])
    yield ""
    facts = []
    if result.solutions:
        ending = "all there are" if result.complete else "there may be more"
        facts.append(("solutions", f"{len(chosen):,}, {ending}"))
        facts += [(str(k), _rows(s, ids)) for k, s in enumerate(chosen[:_SOLUTIONS_SHOWN], 1)]
        if len(chosen) > _SOLUTIONS_SHOWN:
            facts.append(("...", "--json and --selection give them all"))
    elif chosen:
        facts.append(("rows", f"{len(chosen[0].rows):,} of {context['rows']:,}"))
        facts.append(("positions" if ids is None else "ids", _rows(chosen[0], ids)))
    if result.unique is not None and not result.solutions:
        facts.append(
            ("unique", "yes, the only solution" if result.unique else "no, there are others")
        )
    if result.distance is not None:
        proved = "proved closest" if result.optimal else "not proved closest"
        distance = in_units(result.distance, max(context["decimals"]))
        facts.append(("distance", f"{distance}, {proved}"))
    if result.nearby is not None:
        facts.append(("reachable", totals(question, result.nearby)))
    facts.append(("proof", _proof(result)))
    yield from (f"{label:<10} {printable(text)}" for label, text in facts)


def one_line(
    result: Result, question: Question, chosen: Sequence[Solution], ids: Sequence[str] | None
) -> str:
    """For one of many targets."""
    detail = result.reason
    if chosen and not result.solutions and not result.distance:
        only = " (the only solution)" * bool(result.unique)
        detail = f"{'rows' if ids is None else 'ids'} {_rows(chosen[0], ids)}{only}"
    target = totals(question, question.target[: len(question.target) - question.quotas])
    status = styled(f"{result.status:<7}", _COLOURS[result.status])
    return f"{status} {printable(target)}: {printable(detail)}"


def _totals(result: Result, question: Question, shown: Sequence[int]) -> Iterator[str]:
    columns = {
        "target": question.target,
        "tolerance": question.tolerance if any(question.tolerance) else None,
        "modulus": question.modulus if any(question.modulus) else None,
        "sum": None if result.solutions else result.sum,
        "difference": None if result.solutions else result.difference,
    }
    filled = {title: values for title, values in columns.items() if values is not None}
    table = [["column", *filled]]
    for j, (name, places) in enumerate(zip(question.names, question.decimals, strict=True)):
        zeros = max(0, shown[j] - places) if j < len(shown) else 0
        table.append([printable(name)])
        for title, values in filled.items():
            plus = "+" * (title == "difference" and values[j] > 0)
            table[-1].append(plus + in_units(values[j] * 10**zeros, places + zeros))
    widths = [min(40, max(map(len, cells))) for cells in zip(*table, strict=True)]
    for name, *cells in table:
        yield "  ".join([name.ljust(max(widths[0], 9)), *map(str.rjust, cells, widths[1:])])


def _rows(solution: Solution, ids: Sequence[str] | None) -> str:
    rows, copies = solution.rows[:_ROWS_SHOWN].tolist(), solution.copies[:_ROWS_SHOWN].tolist()
    labels = [
        (str(row) if ids is None else ids[row][:60]) + (f" ×{count:,}" if count > 1 else "")
        for row, count in zip(rows, copies, strict=True)
    ]
    more = len(solution.rows) - len(labels)
    return (", ".join(labels) or "none") + (f" and {more:,} more" if more else "")


def _proof(result: Result) -> str:
    proofs = ["the rows, added up again in exact integers"] * (result.status == Status.YES)
    if result.certificate is not None:
        proofs.append(f"{result.certificate.kind} certificate, accepted by the checker")
    return "; ".join(proofs) or "none"

"""A result as a short table for the terminal."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from densess.cli.messages import printable, styled
from densess.io.tables.units import written_amount
from densess.io.wording.units import amount, column_name, in_units, totals, wanted
from densess.problem.problem import ONES, Column, Problem
from densess.problem.result import Result, Solution, Status

_COLOURS = {Status.YES: "green", Status.NO: "red", Status.UNKNOWN: "yellow"}
# A terminal is for a first look. --json and --selection give everything.
_ROWS_SHOWN = 20
_SOLUTIONS_SHOWN = 1000
_COLUMNS_SHOWN = 256
_TITLES = ("column", "target", "tolerance", "modulus", "sum", "difference")


def describe(
    result: Result,
    problem: Problem,
    chosen: Sequence[Solution],
    context: Mapping[str, Any],
    ids: Sequence[str] | None,
) -> Iterator[str]:
    yield f"{styled(result.status, _COLOURS[result.status])}: {printable(result.reason)}"
    yield ""
    yield from _totals(result, problem, context.get("shown", ()))
    facts = []
    if result.solutions:
        ending = "all there are" if result.complete else "there may be more"
        facts.append(("solutions", f"{len(chosen):,}, {ending}"))
        facts += [
            (str(k), _worth(s, problem) + _rows(s, ids))
            for k, s in enumerate(chosen[:_SOLUTIONS_SHOWN], 1)
        ]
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
        distance = in_units(result.distance, problem.finest)
        facts.append(("distance", f"{distance}, {proved}"))
    if problem.cost and result.objective is not None:
        bound = result.bound
        proved = "no bound" if bound is None else f"none beats {amount(problem.cost, bound)}"
        reached = _worth(result, problem).removesuffix(": ")
        facts.append(("objective", f"{reached}, {'proved best' if result.optimal else proved}"))
    facts += [("conflict" * (not k), text) for k, text in enumerate(result.conflict or ())]
    if result.nearby is not None:
        facts.append(("reachable", totals(problem.targets, result.nearby)))
    facts.append(("proof", _proof(result)))
    yield from (f"{label:<10} {printable(text)}" for label, text in facts)


def one_line(
    result: Result, problem: Problem, chosen: Sequence[Solution], ids: Sequence[str] | None
) -> str:
    """For one of many targets."""
    detail = result.reason
    if chosen and not result.solutions and not result.distance:
        only = " (the only solution)" * bool(result.unique)
        detail = f"{'rows' if ids is None else 'ids'} {_rows(chosen[0], ids)}{only}"
        detail = _worth(result, problem) + detail
    target = totals(problem.targets)
    status = styled(f"{result.status:<7}", _COLOURS[result.status])
    return f"{status} {printable(target)}: {printable(detail)}"


def _totals(result: Result, problem: Problem, shown: Sequence[int]) -> Iterator[str]:
    """The targets, and then the other columns whose totals mean something to the user."""
    sums = () if result.solutions else result.totals or result.sum or ()
    lines = [
        (j, c)
        for j, c in enumerate(problem.columns)
        if c.target or c.name == c.condition.rpartition("=")[0]
    ]
    table = []
    for j, column in lines[:_COLUMNS_SHOWN]:
        zeros = max(0, shown[j] - column.decimals) if j < len(shown) else 0

        def text(value: int, column: Column = column, zeros: int = zeros) -> str:
            return written_amount(value * 10**zeros, column.decimals + zeros, column.unit)

        cells = {
            "column": printable(column.name or column_name(column, j)),
            "target": wanted(column),
        }
        if column.aim is not None:
            cells["target"] = text(column.aim)
            if any(c.aim not in (None, c.high) for c in problem.targets):
                cells["tolerance"] = text((column.high or 0) - column.aim)
        if any(c.modulus for c in problem.targets):
            cells["modulus"] = text(column.modulus)
        if j < len(sums):
            difference = column.difference(sums[j])
            cells |= {"sum": text(sums[j]), "difference": "+" * (difference > 0) + text(difference)}
        table.append(cells)
    titles = [t for t in _TITLES if any(t in cells for cells in table)]
    rows = [titles, *([cells.get(title, "") for title in titles] for cells in table)]
    widths = [min(40, max(map(len, cells))) for cells in zip(*rows, strict=True)]
    for name, *texts in rows if table else ():
        yield "  ".join(
            [name.ljust(max(widths[0], 9)), *map(str.rjust, texts, widths[1:])]
        ).rstrip()
    yield from [""] * bool(table)


def _worth(found: Solution | Result, problem: Problem) -> str:
    cost, value = problem.cost, found.objective
    if cost is None or value is None:
        return ""
    if cost.terms == ONES:
        return f"{value:,} row{'s' * (value != 1)}: "
    return f"{cost.name} {amount(cost, value)}: "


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

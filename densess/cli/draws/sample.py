"""`densess sample`: the job, the balance table, and the files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from densess.api.arguments import seconds_from
from densess.cli.draws.shared import aligned, facts, hand_over, open_table
from densess.cli.messages import printable, say, styled
from densess.cli.originals import ids_of, write_selection
from densess.cli.running import run_job
from densess.errors import InputError, TimeLimit
from densess.io.conditions.draws import sample_request
from densess.io.conditions.source import Source
from densess.io.results import draws as saved
from densess.io.results.fields import in_files
from densess.io.tables.formats import read_grid
from densess.io.tables.grid import texts_at
from densess.io.tables.reading import Reading
from densess.io.wording.units import amount, column_name, totals, wanted
from densess.problem.draws import Draw, Draws
from densess.problem.problem import Column
from densess.problem.result import Solution, Status

_COLOURS = {Status.YES: "green", Status.NO: "red", Status.UNKNOWN: "yellow"}
# A terminal is for a first look. --json and --selection give everything.
_ROWS_SHOWN = 20
_COLUMNS_SHOWN = 60
_ZONES_SHOWN = 20


def run_sample(options: Mapping[str, Any]) -> int:
    seconds, opened = seconds_from(options["time_limit"]), open_table(options)
    source, targets = opened.source, opened.targets
    request, warnings = sample_request(source, opened.width, targets, opened.options, True)
    request = replace(request, seed=options["seed"])
    for warning in warnings:
        say(f"warning: {warning}")
    question = saved.question_to_json("sample", opened.width, opened.options)
    context = opened.context | {
        "question": question | {"seed": request.seed},
        "targets": list(map(saved.target_to_json, targets)),
        "strata": saved.labels_to_json(request.strata),
        "counted": request.problem(0, source.table).counted,
    }
    if options["targets"] is not None:
        context |= {"many": True} | _zone_names(options["targets"], targets, source)

    def interrupted(draws: Draws) -> None:
        if any(draw.result.status != Status.UNKNOWN for draw in draws.zones):
            report_samples(draws, context, options)

    draws = run_job(
        "sample", source.table, request, context, seconds, options["redis"], interrupted
    )
    return report_samples(draws, context, options)


def _zone_names(path: str, targets: list[dict[Any, Any]], source: Source) -> dict[str, Any]:
    """The first column of the file that holds no target, if there is one."""
    grid = read_grid(path, Reading())
    if grid.header and len(grid) == len(targets) and len(grid.names) > len(targets[0]):
        for name, cells in zip(grid.names, grid.columns, strict=True):
            if name.strip() and name not in targets[0] and source.find(name) is None:
                return {"zone_column": name, "zones": texts_at(cells, np.arange(len(grid)))}
    return {}


def report_samples(draws: Draws, context: dict[str, Any], options: Mapping[str, Any]) -> int:
    zones, ids = draws.zones, None
    try:
        ids = ids_of(context)
    except InputError as error:
        say(f"warning: rows are given by position, not by id: {error}")

    def documents() -> Iterator[dict[str, Any]]:
        return (saved.draw_to_json(draw, zone, context, ids) for zone, draw in enumerate(zones))

    lines = (
        _describe_zones(draws, context)
        if context.get("many")
        else _describe(zones[0], context, ids)
    )
    hand_over(
        documents,
        lines,
        lambda path: _write_rows(path, zones, context),
        lambda: _picture(zones),
        context,
        options,
    )
    return TimeLimit.exit_status * any(draw.result.status == Status.UNKNOWN for draw in zones)


def _write_rows(path: str, zones: Sequence[Draw], context: Mapping[str, Any]) -> None:
    """Among many zones, an impossible one gets its nearest rows, so that none is left empty."""
    many, skipped = context["many"], saved.skipped_in(context)
    found = [draw.chosen if many or draw.nearest is None else None for draw in zones]
    if not any(found):
        return say(f"no rows were chosen, so {path} was not written")
    chosen = [[Solution(in_files(s.rows, skipped), s.copies)] if s else [] for s in found]
    sizes, more = [len(s.rows) if s else 0 for s in found], {}
    if context["counted"]:
        more["copies"] = np.concatenate([s.copies for s in found if s])
    if "zones" in context:
        more[context["zone_column"]] = np.repeat(context["zones"], sizes)
    if many:
        more["exact"] = np.repeat([draw.nearest is None for draw in zones], sizes)
    elif (chances := zones[0].chances) is not None and len(np.unique(chances)) > 1:
        more["chance"] = chances
    return write_selection(path, chosen, context, more)


def _misses(draw: Draw) -> list[float]:
    if draw.estimate is not None and draw.whole is not None:
        return [estimate - whole for estimate, whole in zip(draw.estimate, draw.whole, strict=True)]
    return [float(c.miss(s)) for c, s in zip(draw.columns, draw.result.sum or (), strict=True)]


def _picture(zones: Sequence[Draw]) -> Any:
    from densess.structure.plots.balance import balance_picture

    drawn = [draw for draw in zones if draw.by_chance]
    if not drawn:
        return None
    units = [[10.0**column.decimals for column in draw.columns] for draw in drawn]
    ours = (abs(np.array(list(map(_misses, drawn)))) / units).mean(0)
    random = (np.array([draw.by_chance for draw in drawn]) / units).mean(0)
    names = [column_name(column, j) for j, column in enumerate(drawn[0].columns)]
    return balance_picture(names, ours, random, "sample", "difference")


def _describe(draw: Draw, context: Mapping[str, Any], ids: Sequence[str] | None) -> Iterator[str]:
    result, said = draw.result, []
    yield f"{styled(result.status, _COLOURS[result.status])}: {printable(result.reason)}"
    yield ""
    if draw.columns and draw.chosen:
        yield from aligned(list(_balance(draw))[: _COLUMNS_SHOWN + 1])
    strata = [
        [f"{name}:{label}", f"{expected:.2f}", f"{taken:.0f}"]
        for (name, labels), counts in zip(context["strata"], draw.strata, strict=False)
        for label, expected, taken in sorted(zip(labels, *counts, strict=False))
    ]
    strata += [[name, asked, str(taken)] for name, asked, taken in sorted(draw.quotas)]
    yield from aligned([["category", "expected", "taken"], *strata]) if strata else ()
    said += [("conflict" * (not k), text) for k, text in enumerate(result.conflict or ())]
    if draw.nearest is not None:
        said.append(("nearest", _nearness(draw)))
    elif draw.chosen is not None and draw.chances is not None:
        rows, copies = in_files(draw.chosen.rows, saved.skipped_in(context)), draw.chosen.copies
        repeats = f", in {int(copies.sum()):,} copies" * bool((copies > 1).any())
        said.append(("rows", f"{len(rows):,} of {context['rows']:,}{repeats}"))
        names = [
            (str(row) if ids is None else ids[row][:60]) + f" ×{count:,}" * (count > 1)
            for row, count in zip(rows[:_ROWS_SHOWN].tolist(), copies.tolist(), strict=False)
        ]
        rest = f" and {len(rows) - len(names):,} more" * (len(rows) > len(names))
        said.append(("positions" if ids is None else "ids", (", ".join(names) or "none") + rest))
        if len(rows):
            ends = dict.fromkeys(f"{end:.4g}" for end in (draw.chances.min(), draw.chances.max()))
            said.append(("chances", f"{' to '.join(ends)} for the rows taken"))
            said.append(("swapped", f"{draw.swapped:,} after the draw"))
    yield from facts(said)


def _balance(draw: Draw) -> Iterator[list[str]]:
    def rounded(column: Column, value: float) -> str:
        return amount(column, round(value))

    sums = (draw.nearest or draw.result).sum or ()
    if draw.estimate is None or draw.whole is None:
        yield ["column", "target", "nearest" if draw.nearest else "sum", "difference"] + [
            "at random"
        ] * (not draw.nearest)
        for j, (column, total) in enumerate(zip(draw.columns, sums, strict=True)):
            miss = column.difference(total)
            cells = [wanted(column), amount(column, total), "+" * (miss > 0) + amount(column, miss)]
            cells += [f"±{rounded(column, draw.by_chance[j])}"] if draw.by_chance else []
            yield [column_name(column, j), *cells]
        return
    yield ["column", "sum", "estimate", "table", "difference", "at random"]
    lines = zip(draw.columns, sums, draw.estimate, draw.whole, draw.by_chance or (), strict=True)
    for j, (column, total, estimate, whole, random) in enumerate(lines):
        miss = round(estimate - whole)
        off = ["+" * (miss > 0) + amount(column, miss), f"±{rounded(column, random)}"]
        totals_ = [amount(column, total), rounded(column, estimate), amount(column, whole)]
        yield [column_name(column, j), *totals_, *off]


def _nearness(draw: Draw) -> str:
    nearest, places = draw.nearest, max(column.decimals for column in draw.columns)
    distance = amount(Column((), decimals=places), (nearest and nearest.distance) or 0)
    return (
        f"off by at most {distance}, {'' if nearest and nearest.optimal else 'not '}proved nearest"
    )


def _describe_zones(draws: Draws, context: Mapping[str, Any]) -> Iterator[str]:
    """The balance over all exact zones, and then those that are not."""
    exact = [draw for draw in draws.zones if draw.result.status == Status.YES]
    yield draws.tally
    yield ""
    if exact and exact[0].columns:
        table = [["column", "sum", "worst difference", "at random"]]
        for j, column in enumerate(exact[0].columns[:_COLUMNS_SHOWN]):
            places = max(draw.columns[j].decimals for draw in exact)
            lines = [(d, 10 ** (places - d.columns[j].decimals)) for d in exact]
            whole = sum((d.result.sum or ())[j] * unit for d, unit in lines)
            worst = max(abs((d.result.difference or ())[j]) * unit for d, unit in lines)
            random = round(max((d.by_chance or ())[j] * unit for d, unit in lines))
            cells = [amount(replace(column, decimals=places), v) for v in (whole, worst, random)]
            table.append([column_name(column, j), *cells[:2], f"±{cells[2]}"])
        yield from aligned(table)
    others = [pair for pair in enumerate(draws.zones) if pair[1].result.status != Status.YES]
    for zone, draw in others[:_ZONES_SHOWN]:
        result, name = draw.result, f"zone {zone + 1}"
        name = f"{context['zone_column']} {context['zones'][zone]}" if "zones" in context else name
        yield f"{styled(result.status, _COLOURS[result.status])}: {printable(name)}"
        said = [("conflict", ", ".join(result.conflict))] if result.conflict else []
        if draw.nearest is not None:
            pairs = zip(draw.columns, draw.nearest.sum or (), strict=True)
            off = [pair for pair in pairs if pair[0].miss(pair[1])]
            said.append(("nearest", f"{totals(*zip(*off, strict=True))}; {_nearness(draw)}"))
        yield from (f"  {line}" for line in facts(said or [("reason", result.reason)]))
    if len(others) > _ZONES_SHOWN:
        yield f"and {len(others) - _ZONES_SHOWN:,} more; --json gives them all"
    copies = sum(int(draw.chosen.copies.sum()) for draw in exact if draw.chosen)
    swapped = sum(draw.swapped or 0 for draw in exact)
    yield from [""] * bool(others)
    yield from facts(
        [("copies", f"{copies:,} in the exact zones; {swapped:,} were swapped in after the draw")]
    )

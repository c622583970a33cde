"""`densess split`: the job, the balance table, and the files."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from densess.api.arguments import seconds_from
from densess.cli.draws.shared import aligned, facts, hand_over, open_table
from densess.cli.messages import styled
from densess.cli.originals import write_selection
from densess.cli.running import run_job
from densess.errors import TimeLimit
from densess.io.conditions.draws import split_request
from densess.io.results.draws import labels_to_json, question_to_json, skipped_in, split_to_json
from densess.io.results.fields import in_files
from densess.io.wording.units import amount, column_name
from densess.problem.draws import Split
from densess.problem.problem import Column
from densess.problem.result import Solution

# A terminal is for a first look. --json gives everything.
_GROUPS_SHOWN = 8
_COLUMNS_SHOWN = 60


def run_split(options: Mapping[str, Any]) -> int:
    seconds, opened = seconds_from(options["time_limit"]), open_table(options)
    request = split_request(opened.source, opened.width, options["groups"], opened.options, True)
    request = replace(request, seed=options["seed"], time_limit=seconds)
    question = question_to_json("split", opened.width, opened.options)
    context = opened.context | {
        "question": question | {"groups": options["groups"], "seed": request.seed},
        "names": list(request.names),
        "strata": labels_to_json(request.strata),
    }

    def report(found: Split | None) -> int:
        return report_split(found, context, options)

    table = opened.source.table
    return report(run_job("split", table, request, context, seconds, options["redis"], report))


def report_split(split: Split | None, context: dict[str, Any], options: Mapping[str, Any]) -> int:
    if split is None:
        raise TimeLimit("no split that keeps the rules was found in the time allowed")

    def write_rows(path: str) -> None:
        rows, names = in_files(np.arange(len(split.groups)), skipped_in(context)), context["names"]
        numbered = names == list(map(str, range(len(names))))
        more = {"group": split.groups if numbered else np.array(names)[split.groups]}
        write_selection(path, [[Solution(rows, np.ones(len(rows), np.int8))]], context, more)

    def picture() -> Any:
        from densess.structure.plots.balance import balance_picture

        ours, random = (values.astype(float) for values in (split.spread, _by_chance(split)))
        names = [column_name(column, j) for j, column in enumerate(split.columns)]
        return balance_picture(names, ours, random, "split", "spread")

    def documents() -> Iterator[dict[str, Any]]:
        yield split_to_json(split, context)

    hand_over(documents, _describe(split, context), write_rows, picture, context, options)
    return 0


def _by_chance(split: Split) -> np.ndarray:
    return split.spread if split.by_chance is None else split.by_chance


def _describe(split: Split, context: Mapping[str, Any]) -> Iterator[str]:
    names, k = context["names"], len(split.sizes)
    word = styled("optimal", "green") if split.optimal else styled("found", "yellow")
    claim = "no split is more even" if split.optimal else "a more even split may exist"
    yield f"{word}: {len(split.groups):,} rows in {k:,} group{'s' * (k > 1)}; {claim}"
    yield ""

    def ends(values: np.ndarray) -> list[int]:
        return values.tolist() if k <= _GROUPS_SHOWN else [int(values.min()), int(values.max())]

    titles = [f"group {name}" if name.isdecimal() else name for name in names]
    titles = titles if k <= _GROUPS_SHOWN else ["least", "greatest"]
    table = [["", *titles, "spread", "at random"], ["rows", *map(str, ends(split.sizes)), "", ""]]
    for j, column in enumerate(split.columns[:_COLUMNS_SHOWN]):
        if column.plain is not None:
            spreads = (_spread(column, values[j]) for values in (split.spread, _by_chance(split)))
            totals = (amount(column, total) for total in ends(split.totals[:, j]))
            table.append([column_name(column, j), *totals, *spreads])
    for (name, labels), counts in zip(context["strata"], split.strata, strict=True):
        for label, own in sorted(zip(labels, counts, strict=True), key=lambda pair: pair[0]):
            table += [[f"{name}:{label}", *map(str, ends(own)), "", ""]] * bool(own.any())
    yield from aligned(table)
    measure = (
        "in its column's units" if context["question"].get("absolute") else "standard deviations"
    )
    said = [("worst", f"a spread of {split.worst:.4g} {measure}, {split.proof}")]
    if split.strata:
        evenly = "each is shared out to within one row"
        rest = (
            "as even as they can be" if split.optimal else "as even as the search could make them"
        )
        said.append(("strata", evenly if split.even else f"not all within one row; {rest}"))
    if context["question"]["width"] > _COLUMNS_SHOWN:
        said.append(("...", "--json gives every column"))
    yield from facts(said)


def _spread(column: Column, value: Any) -> str:
    if not isinstance(value, float) or value.is_integer():
        return amount(column, int(value))
    return amount(replace(column, decimals=column.decimals + 2), round(100 * value))

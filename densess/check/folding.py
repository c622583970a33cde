"""Merges rows: equal ones, whose counts add up, and those that must be taken together."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from densess.check.arithmetic import LIMIT, block_rows, exact, holding, magnitude, pieces
from densess.check.forms import column_values
from densess.check.systems import Part, Rows, System, valued
from densess.check.verdict import OutOfReach, Poll, require
from densess.problem.problem import Problem

MAX_KINDS = 1 << 20
MAX_CELLS = 1 << 25
"""The merged rows are held at once, here in 256 MB."""


def joined(parts: Sequence[Part], width: int) -> Part:
    rows = np.concatenate([np.zeros((0, width), np.int64), *(part.rows for part in parts)])
    return Part(rows, np.concatenate([np.zeros(0, np.int64), *(part.all_counts for part in parts)]))


def grouped(problem: Problem, at: int, untied: int, poll: Poll) -> Problem:
    """One row for each code in column `at`, in the order of the groups' first rows.

    A row with the code `untied` is a group of its own, and keeps its count.
    """
    parts, codes = [], []
    for piece in pieces(problem, poll):
        parts.append(Part(column_values(exact(piece.rows), problem.columns), piece.counts))
        codes.append(exact(piece.column(at)))
    whole = joined(parts, len(problem.columns))
    rows, counts = whole.rows, whole.all_counts
    code = np.concatenate([np.zeros(0, np.int64), *codes])
    alone = code == untied
    code = np.where(alone, -1 - np.arange(len(code)), code)
    _, firsts, which = np.unique(code, return_index=True, return_inverse=True)
    rows = holding(rows, magnitude(rows) * magnitude(counts) * len(rows))
    sums = np.zeros((len(firsts), rows.shape[1]), rows.dtype)
    np.add.at(sums, which, rows * np.where(alone, 1, counts)[:, None])
    kept = np.where(alone, counts, 1)[np.sort(firsts)] if problem.counted else None
    return replace(problem, cost=None).over(exact(sums[np.argsort(firsts)]), kept)


def folded_problem(problem: Problem, poll: Poll) -> Problem:
    kinds = fold(valued(problem, poll), len(problem.columns), poll)
    require(kinds.all_counts.dtype != object, "equal rows have too many copies to merge")
    return replace(problem, cost=None).over(kinds.rows, kinds.all_counts)


def folded_system(system: System) -> System:
    """Equal table rows merged. Slack rows stay as they are."""
    poll, width = system.rows.poll, len(system.target)
    slack = []

    def table_parts() -> Iterable[Part]:
        for part in system.rows:
            if part.slack:
                slack.append(part)
            else:
                yield part

    rows, counts, _ = fold(table_parts(), width, poll)
    step = block_rows(rows)
    cuts = (slice(at, at + step) for at in range(0, len(rows), step))
    parts = [Part(rows[cut], None if counts is None else counts[cut]) for cut in cuts]
    return System(Rows(lambda: iter(parts + slack), poll), system.target)


def fold(parts: Iterable[Part], width: int, poll: Poll) -> Part:
    """The distinct rows of all the parts. Memory grows with their number only."""
    kinds, waiting, length = joined([], width), [], 0
    for part in parts:
        waiting.append(part)
        if (length := length + len(part.rows)) > max(len(kinds.rows), 2 * block_rows(part.rows)):
            kinds, waiting, length = _distinct(joined([kinds, *waiting], width), poll), [], 0
    return _distinct(joined([kinds, *waiting], width), poll) if length else kinds


def _distinct(part: Part, poll: Poll) -> Part:
    # Keys below `span` tell the rows apart by the columns so far. Ranks keep them in int64.
    keys, span = np.zeros(len(part.rows), np.int64), 1
    for column in part.rows.T:
        poll()
        low = int(column.min())
        if span * (size := int(column.max()) - low + 1) >= LIMIT:
            keys, span = _ranks(keys)
        digits, size = _ranks(column) if span * size >= LIMIT else (exact(column - low), size)
        keys, span = keys * size + digits, span * size
    poll()
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    if len(starts) > min(MAX_KINDS, MAX_CELLS // part.rows.shape[1]):
        raise OutOfReach("there are too many different rows to replay")
    counts = part.all_counts[order]
    counts = np.add.reduceat(holding(counts, magnitude(counts) * len(counts)), starts)
    return Part(part.rows.take(order[starts], axis=0), exact(counts))


def _ranks(values: np.ndarray) -> tuple[np.ndarray, int]:
    distinct, ranks = np.unique(values, return_inverse=True)
    return ranks, len(distinct)

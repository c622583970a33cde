"""Turns windows and moduli into slack rows, by the rule in `densess.problem.certificates`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from densess.algebra.integers import Vector, exact
from densess.problem.question import Question
from densess.problem.table import Table
from densess.problem.values import Blob
from densess.runtime.steps import Flow
from densess.standard.block import Block
from densess.standard.extent import measure
from densess.standard.system import Part, System
from densess.standard.views import Image, Ones

Window = tuple[int, int]


def standard_system(table: Table, question: Question) -> Flow[System]:
    system, moduli = System.of(table, question.target), question.modulus
    windows = [(t - e, t + e) for t, e in zip(question.target, question.tolerance, strict=True)]
    if any(moduli):
        system = system.viewed(Image(None, moduli))
    if question.size is not None:
        system, windows, moduli = system.viewed(Ones()), [*windows, question.size], (*moduli, 0)
    return with_windows(system, windows, moduli, "hnf")


def with_count(system: System, window: Window) -> Flow[System]:
    """The system whose selections take a number of the table's rows within `window`."""
    windows = [*((t, t) for t in system.target), window]
    return with_windows(system.viewed(Ones()), windows, (0,) * len(windows), "hnf")


def with_windows(
    system: System, windows: Sequence[Window], moduli: Vector, stage: str
) -> Flow[System]:
    """Aim at the windows. Columns with a modulus must be reduced already."""
    extent = (yield from measure(system, stage)) if any(moduli) else None
    target, slack = [], []
    for j, ((low, high), modulus) in enumerate(zip(windows, moduli, strict=True)):
        if extent and modulus:
            width, least = min(high - low, modulus - 1), extent.least[j]
            slack += [(j, 1, width), (j, -modulus, (extent.greatest[j] + width - least) // modulus)]
            target.append(least + (low + width - least) % modulus)
        else:
            slack.append((j, 1, high - low))
            target.append(high)
    slack = [entry for entry in slack if entry[2]]
    if not slack:
        return replace(system, target=tuple(target))
    rows = exact([[value * (k == j) for k in range(len(target))] for j, value, _ in slack])
    places = -1 - system.slacks - np.arange(len(slack))
    part = Part(Blob(Block(rows, exact([count for _, _, count in slack]), places)))
    added = len(slack)
    return System((*system.parts, part), tuple(target), system.rows + added, system.slacks + added)

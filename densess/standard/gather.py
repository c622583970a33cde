"""Brings a small system's rows together."""

from collections.abc import Sequence
from dataclasses import replace

from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.block import Block, joined
from densess.standard.system import Part, System


def load_all(parts: Sequence[Part]) -> Block:
    blocks = []
    for part in parts:
        checkpoint()
        blocks.append(part.load())
    return joined(blocks)


@task
def gather_rows(parts: tuple[Part, ...]) -> Blob[Block]:
    return Blob(load_all(parts))


def gather(system: System, stage: str) -> Flow[Blob[Block]]:
    """All the rows, slack rows included, in one block."""
    return run_one(stage, Task(gather_rows, system.parts))


def compacted(system: System, stage: str) -> Flow[System]:
    """The same system in one part, so that later passes need not load whole chunks."""
    return replace(system, parts=(Part((yield from gather(system, stage))),))

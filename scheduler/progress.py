"""The stages of a job, added up over its questions."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any, TypeAlias

from densess.runtime.driver import Progress

Stages: TypeAlias = list[dict[str, Any]]


def added(stages: Stages, more: Iterable[Progress]) -> Stages:
    totals = {stage["name"]: Progress(**stage) for stage in stages}
    for stage in more:
        total = totals.setdefault(stage.name, Progress(stage.name))
        total.tasks_done += stage.tasks_done
        total.tasks_total += stage.tasks_total
        total.seconds = round(total.seconds + stage.seconds, 6)
        total.found = stage.found or total.found
    return [asdict(total) for total in totals.values()]

"""The flow that draws a sample for each zone.

Most zones are drawn and checked within one task, and the rest go to the solver. Effort is counted
and never timed, so a seed gives the same rows on threads and on a cluster.
"""

from dataclasses import replace
from itertools import chain

from densess.goals.sample.tasks import LATE, draw_zones
from densess.goals.sample.zone import Zone, first_turn
from densess.problem.draws import Draw, Draws, SampleRequest
from densess.problem.result import Status
from densess.problem.table import Table
from densess.runtime.steps import Fallback, Flow, Searched, run_all
from densess.runtime.tasks import Task

_ZONE_CELLS = 1 << 20  # the zones of one task hold about so many numbers, and take 0.2 s
_MOST_ZONES = 16  # in one task, however small the table
_TASKS = 16  # in one step, whose zones the time limit loses


def draw_samples(table: Table, request: SampleRequest) -> Flow[Draws]:
    def part(first: int, length: int = 1) -> SampleRequest:
        return replace(request, zones=request.zones[first : first + length])

    def value() -> Draws:
        return Draws(tuple(zone.draw for zone in zones))

    count = len(request.zones)
    zones = [Zone(table, part(z), z, Draw(LATE, request.zones[z].targets)) for z in range(count)]
    yield Fallback(value)
    each = max(1, _ZONE_CELLS // max(len(table) * table.columns, _ZONE_CELLS // _MOST_ZONES))
    for start in range(0, count, each * _TASKS):
        stop = min(count, start + each * _TASKS)
        tasks = [Task(draw_zones, table, part(z, each), z) for z in range(start, stop, each)]
        yield Searched("draw", start / count, stop / count)
        drawn = chain.from_iterable((yield from run_all("draw", tasks)))
        for zone, draw in zip(zones[start:stop], drawn, strict=True):
            zone.draw = draw
    left = [z for z in range(count) if zones[z].draw.result.status != Status.YES]
    # Every zone has a short turn first, so that a hard one does not take the others' time.
    for start in range(0, len(left) * (count > 1), _TASKS):
        some = left[start : start + _TASKS]
        turns = [Task(first_turn, table, part(z), z, zones[z].draw) for z in some]
        yield Searched("decide", start / len(left), (start + len(some)) / len(left))
        for z, draw in zip(some, (yield from run_all("decide", turns)), strict=True):
            zones[z].draw = draw
    for z in left:
        yield from zones[z].settle(remarks=count == 1)
    return value()

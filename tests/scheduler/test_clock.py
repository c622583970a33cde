import random

from scheduler.service.replay import Clock


def test_the_clock_measures_the_union_of_its_intervals():
    draw = random.Random(0)
    for _ in range(200):
        clock, covered = Clock(), set()
        for _ in range(12):
            start = draw.randrange(60)
            end = start + draw.randrange(12)
            assert clock.add(start, end) == len(set(range(start, end)) - covered)
            covered.update(range(start, end))
            assert clock.seconds == len(covered)

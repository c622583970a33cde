"""The shape of a hard search's steps: how wide they are, and what they say of its progress."""

import numpy as np
import pytest

import densess
from densess.api.asking import problem_from
from densess.goals.solve import solve_and_check
from densess.methods.search.core import shrink
from densess.methods.search.lattice.reduction import plan_reduction, try_lattice
from densess.methods.search.technique import Technique
from densess.runtime.steps import Batch, Race, Searched
from densess.runtime.tasks import Stopped, Task, stop_when
from tests.search.systems import block_of

HARD = ("try_lattice", "search_tree", "search_piece")


def steps_of(rows, target, rounds=None, **options):
    """The steps up to the first wide one. Hard tasks are not run, and find nothing."""
    flow, reply = solve_and_check(problem_from(rows, target, **options), 0, {}, rounds), None
    try:
        while True:
            yield (step := flow.send(reply))
            reply = None
            if isinstance(step, Batch):
                if step.stage == "verify":
                    return
                reply = [task.run() for task in step.tasks]
            elif isinstance(step, Race) and not step.tasks[0].name.endswith(HARD):
                reply = next((v for t in step.tasks if (v := t.run()) is not None), None)
    except StopIteration:
        return


def market_split(n, d):
    rows = np.random.default_rng(n).integers(200, size=(n, d))
    return rows, rows.sum(axis=0) // 2


def test_a_market_split_is_wide_within_a_few_steps():
    widths = (len(s.tasks) for s in steps_of(*market_split(80, 9)) if isinstance(s, Batch | Race))
    assert next(number for number, width in enumerate(widths) if width > 100) < 30


def test_a_caller_that_gives_few_rounds_is_not_kept_waiting():
    steps = steps_of(*market_split(80, 9), rounds=2)
    assert sum(t.name.endswith(HARD) for s in steps if isinstance(s, Race) for t in s.tasks) < 15


def test_a_complete_search_and_its_replay_are_wide_and_state_their_share():
    steps = list(steps_of(*market_split(62, 7)))
    shares = [(s.share, s.after_step) for s in steps if isinstance(s, Searched)]
    assert shares == [(0, pytest.approx(1)), (0, 1)]
    widths = [len(steps[at + 1].tasks) for at, s in enumerate(steps) if isinstance(s, Searched)]
    assert min(widths) > 10


def test_the_shares_of_a_search_in_several_rounds_follow_one_another():
    technique = Technique("", [(0.25, Task(try_lattice))] * 16, 4.0)
    steps = [step for budget in (0.5, 1, 8) for step in technique.run(budget)]
    shares = [(step.share, step.after_step) for step in steps if isinstance(step, Searched)]
    assert shares == [(0, 0.125), (0.125, 0.375), (0.375, 1)]


@pytest.mark.parametrize(("offset", "featureless"), [(0, True), (10**10, False)])
def test_nearly_equal_rows_are_a_feature(offset, featureless):
    rows = np.random.default_rng(0).integers(10**6, size=(50, 2)) + offset
    core = shrink(block_of(rows.tolist()), tuple(rows[::2].sum(axis=0).tolist()), 0)
    assert plan_reduction(core).featureless == featureless


def test_a_long_attempt_can_be_stopped():
    steps = steps_of(*market_split(90, 10))
    task = next(s.tasks[0] for s in steps if isinstance(s, Race) and s.tasks[0].name.endswith(HARD))
    checks = iter(range(8))
    with pytest.raises(Stopped), stop_when(lambda: next(checks) == 7):
        try_lattice(*task.args[:-1], 10**12)


def test_more_rows_than_enumeration_reaches_are_solved_if_the_numbers_are_long():
    random = np.random.default_rng(0)
    rows = np.array([int.from_bytes(random.bytes(50)) for _ in range(132)], object)
    take = random.integers(2, size=len(rows))
    assert (densess.solve(rows, take @ rows, time_limit=None).take == take).all()

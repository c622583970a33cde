from densess.runtime.steps import run_all, run_inline, run_race, tallied
from densess.runtime.tasks import Task, task


@task
def given(value):
    return value


def test_a_tally_counts_batches_and_lost_races_but_no_race_that_was_won():
    def flow():
        yield from run_all("hnf", [Task(given, 1)] * 3)
        yield from run_race("search", [Task(given, None)] * 2)
        return (yield from run_race("search", [Task(given, None), Task(given, 7), Task(given, 8)]))

    assert run_inline(tallied(flow())) == (7, {"hnf": 3, "search": 2})

from scheduler.service.placement import SMALL_JOB_SECONDS, Demand, Worker, choose


def chosen(workers, running=0, **demand):
    choice = choose(Demand(running, 0.0, "job", **demand), workers)
    return choice and (choice[0].id, choice[1])


def test_the_job_with_fewest_tasks_running_and_then_the_least_virtual_time_goes_first():
    demands = [Demand(3, 0.0, "wide"), Demand(0, 9.0, "served"), Demand(0, 1.0, "new")]
    assert [demand.job for demand in sorted(demands)] == ["new", "served", "wide"]


def test_a_task_goes_to_the_least_loaded_worker_that_answers():
    workers = [
        Worker("deaf", 4, misses=1),
        Worker("small", 2, running=1),
        Worker("large", 8, running=2),
    ]
    assert chosen(workers) == ("large", False)


def test_only_a_small_job_with_nothing_running_gets_the_spare_process():
    workers = [Worker("busy", 1, running=1)]
    assert chosen(workers) == ("busy", True)
    assert chosen(workers, running=1) is None
    assert chosen(workers, served=SMALL_JOB_SECONDS) is None
    workers[0].take(spare=True, suspect=False)
    assert chosen(workers) is None and workers[0].full


def test_a_job_on_the_spare_process_does_not_hold_a_slot():
    assert chosen([Worker("w", 1, spare_taken=True)], served=100.0) == ("w", False)


def test_two_suspects_never_share_a_worker():
    workers = [Worker("tainted", 4, running=1, has_suspect=True)]
    assert chosen(workers, suspect=True) is None
    assert chosen(workers) == ("tainted", False)


def test_shared_files_wait_for_a_worker_that_sees_them_if_there_is_one():
    workers = [
        Worker("blind", 1),
        Worker("near", 1, "/database"),
        Worker("sees", 1, "/data", running=1),
    ]
    assert chosen(workers, running=1, files=["/data/a.npy"]) is None
    assert chosen(workers[:1], running=1, files=["/data/a.npy"]) == ("blind", False)

from scheduler.records import sees
from scheduler.service.placement import SMALL_JOB_SECONDS, Demand, Locality, Worker, free_workers


def chosen(workers, running=0, **demand):
    free, spare = free_workers(Demand(0, running, 0.0, "job", **demand), workers)
    return (free[0].id, spare) if free else None


def test_jobs_go_by_priority_then_by_fewest_trips_then_by_least_virtual_time():
    demands = [Demand(0, 3, 0.0, "wide"), Demand(0, 0, 9.0, "served"), Demand(0, 0, 1.0, "new")]
    demands.append(Demand(-1, 9, 9.0, "urgent"))
    assert [demand.job for demand in sorted(demands)] == ["urgent", "new", "served", "wide"]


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


def test_shared_files_wait_for_a_worker_that_sees_them():
    assert chosen([Worker("blind", 1), Worker("sees", 1, running=1)], 1, able={"sees"}) is None
    roots = None, "/database", "/data"
    assert [sees(root, ["/data/a.npy"]) for root in roots] == [False, False, True]


def test_tasks_follow_their_partitions_and_an_idle_worker_takes_over_only_one():
    locality = Locality()

    def trip(partitions, size, free, present="ab", awaited=""):
        tasks = [(f"task {partition}", partition) for partition in partitions]
        worker, keys = locality.trip(tasks.__iter__, size, list(free), set(present), set(awaited))
        return worker, "".join(key[-1] for key in keys)

    assert trip("uvwxyz", 3, "ab") == ("a", "uvw")
    assert trip("xyz", 3, "b") == ("b", "xyz")
    assert trip("xuyvzw", 9, "ab") == ("b", "xyz")
    assert trip("xuyvzw", 2, "a") == ("a", "uv")
    assert trip("xyz", 9, "a", awaited="b") == ("a", "")
    assert trip("xyz", 9, "a") == ("a", "x")
    assert trip("yz", 9, "a", present="a") == ("a", "yz")

from benchmarks import chaos


def test_every_job_ends_with_the_undisturbed_answer(tmp_path):
    tally = chaos.run(tmp_path, jobs=10, kills=5)
    assert tally.faults == []
    assert tally.kills.total() == 5 and tally.kills_during_jobs > 0

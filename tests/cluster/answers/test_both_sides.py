"""Every kind of job and option, sent from Python and from the shell, and fetched both ways."""

import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import densess
from densess import InputError, Range
from densess.jobs import KINDS
from densess.options import CONDITIONS
from scheduler import JobCancelled
from tests.cluster.rig import PATIENCE, until

STOCK = pd.DataFrame(
    {
        "price": ["10.50", "20.25", "30.75", "5.00", "15.25", "4.75", "26.00", "9.50"],
        "kg": [3, 8, 2, 7, 5, 1, 9, 4],
        "team": list("aabbaabb"),
        "net": [7, -7, 11, 2, -13, 50, 61, 72],
        "lot": list("ppqrrstt"),
        "day": [f"0{day}/03/2026" for day in range(1, 9)],
    }
)
PRICE = {"price": "35.75"}
QUESTIONS = {
    "--target price=35.75": (PRICE, {}),
    "--target price=0.01": ({"price": "0.01"}, {}),
    "--target price=31.01 --nearest": ({"price": "31.01"}, {"nearest": True}),
    "--target price=35.75 --solutions all": (PRICE, {"solutions": "all"}),
    "--target kg=12 --solutions 3 --differ 4": ({"kg": 12}, {"solutions": 3, "differ": 4}),
    "--target kg=..12 --maximize price": ({"kg": Range(high=12)}, {"maximize": "price"}),
    "--target kg=20.. --minimize price --together lot": (
        {"kg": Range(20)},
        {"minimize": "price", "together": "lot"},
    ),
    "--target kg=30 --fewest --copies any": ({"kg": 30}, {"minimize": 1, "counts": "any"}),
    "--quota team:*=1..2 --size 3 --mean price=20.. --mean-weight kg --most": (
        None,
        {"quotas": {"team": {"*": Range(1, 2)}}, "size": 3, "maximize": 1}
        | {"means": {"price": Range(20)}, "mean_weight": "kg"},
    ),
    "--target price=36 --tolerance 1% --where team=b": (
        {"price": 36},
        {"tolerance": "1%", "where": {"team": "b"}},
    ),
    "--target kg=12 --where day=2026-03-04.. --date-order dmy": (
        {"kg": 12},
        {"where": {"day": Range("2026-03-04")}, "date_order": "dmy"},
    ),
    "--target kg=50 --modulus 11 --seed 3": ({"kg": 50}, {"modulus": 11, "seed": 3}),
}
OTHERS = {
    "sample": ("--size 4 --columns kg --seed 2", {"size": 4, "columns": ["kg"], "seed": 2}, "take"),
    "split": ("--groups 2 --columns price", {"groups": 2, "columns": ["price"]}, "groups"),
    "match": ("--amount net --size 2..3", {"amount": "net", "size": (2, 3)}, "open"),
}


def last_job(rig):
    return rig.client.job(rig.client.jobs(1)[0]["id"])


def verified(rig, job, *files):
    """What `densess result` saves, once `densess verify` has accepted it."""
    saved = rig.folder / "saved.json"
    assert rig.command("result", job.id, "--wait", "--output", saved)
    assert "verified" in rig.command("verify", *files, saved)
    return json.loads(saved.read_text())


@pytest.fixture(scope="module")
def stock(rig):
    STOCK.to_csv(rig.data / "stock.csv", index=False)
    return rig.data / "stock.csv"


def test_every_condition_and_every_kind_is_tried():
    assert set(KINDS) == {"region", *OTHERS}
    assert set(CONDITIONS) <= {name for _, options in QUESTIONS.values() for name in options}


@pytest.mark.parametrize("flags", QUESTIONS)
def test_a_question_gets_the_local_answer_from_either_side(rig, stock, flags):
    def essence(document):
        keys = "status", "rows", "copies", "objective", "bound", "optimal", "solutions", "distance"
        return {key: document.get(key) for key in keys}

    target, options = QUESTIONS[flags]
    local = json.loads(rig.command("solve", stock, *flags.split(), "--json"))
    jobs = [rig.client.submit(STOCK, target, **options)]
    for shared in ((), ("--shared",)):
        jobs += [rig.client.job(rig.command("submit", stock, *flags.split(), *shared).strip())]
    for job in jobs:
        result = job.result(PATIENCE)
        assert essence(verified(rig, job, stock)) == essence(local)
        assert result.status == local["status"] == job.status()["answers"][0]["status"]
        assert result.take is None or result.rows.tolist() == local["rows"]


def test_amounts_keep_their_units_in_results_and_in_progress(rig):
    job = rig.client.submit(STOCK, {"kg": Range(high=12)}, maximize="price")
    assert job.result(PATIENCE).objective == Decimal("61.50")
    objective = job.status()["objective"]
    assert (objective["name"], objective["best"]) == ("price", "61.50")


@pytest.mark.parametrize("kind", OTHERS)
def test_a_sample_a_split_and_a_match_are_the_same_from_either_side(rig, stock, kind):
    flags, options, field = OTHERS[kind]
    local = getattr(densess, kind)(STOCK, **options)
    ours = getattr(rig.client, f"submit_{kind}")(STOCK, label="ours", priority=1, **options)
    printed = rig.command(kind, stock, *flags.split(), "--redis", rig.url)
    assert printed == rig.command(kind, stock, *flags.split())
    theirs = last_job(rig)
    assert rig.command("result", theirs.id) == printed
    for job in ours, theirs:
        result = job.result(PATIENCE)
        assert type(result) is type(local)
        assert np.array_equal(getattr(result, field), getattr(local, field))
        assert rig.command("result", job.id).splitlines()[0] == printed.splitlines()[0]
        assert verified(rig, job, stock)["kind"] == job.status()["kind"] == kind
        assert job.status()["answers"][0]["reason"] in rig.command("status", job.id)


def test_a_split_that_had_no_time_says_so(rig):
    job = rig.client.submit_split(STOCK, 2, time_limit=0)
    with pytest.raises(densess.TimeLimit, match="no split"):
        job.result(PATIENCE)
    assert job.status()["answers"][0]["status"] == "unknown"


def test_a_region_is_the_same_from_either_side(rig):
    rows, path = np.arange(400) % 7 + 1, rig.data / "dense.npy"
    np.save(path, rows)
    local = densess.certify_region(rows)
    ours = rig.client.submit_region(rows)
    for job in ours, rig.client.job(rig.command("submit", path, "--region").strip()):
        assert job.region(rows, PATIENCE).progression == local.progression
        assert verified(rig, job, path)["kind"] == job.status()["kind"] == "region"
    with pytest.raises(InputError, match="does not hold"):
        ours.region(2 * rows)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"priority": "high"}, "priority: expected a whole number"),
        ({"solutions": 0}, "at least 1"),
        ({"solutions": 2, "nearest": True}, "cannot be combined"),
        ({"differ": 2}, "needs solutions"),
        ({"progress": 3}, "a function"),
    ],
)
def test_a_bad_option_is_named(rig, options, words):
    with pytest.raises(InputError, match=words):
        rig.client.submit([3, 5], 8, **options)


def test_a_priority_is_kept_from_either_side(rig, stock):
    job = rig.command("submit", stock, "--target", "kg=3", "--priority", "-2").strip()
    assert rig.client.job(job).status()["priority"] == -2
    assert rig.client.submit([3], 3, priority=7).status()["priority"] == 7


def test_a_cancelled_job_gives_its_finished_answers(rig):
    """No quick way is known to reach or refute the first target."""
    rows = np.random.default_rng(0).integers(2**58, 2**59, (120, 2))
    totals = [sum(map(int, column)) for column in rows.T]
    np.save(table := rig.data / "hard.npy", rows)
    targets = [[total // 2 for total in totals], totals, [-1, -1]]
    (listed := rig.data / "targets.csv").write_text("".join(f"{a},{b}\n" for a, b in targets))
    job = rig.client.job(rig.command("submit", table, "--targets", listed).strip())
    until(lambda: job.status()["answered"] == 2)
    job.cancel()

    with pytest.raises(JobCancelled):
        job.results()
    assert [r and r.status for r in job.results(partial=True)] == [None, "yes", "no"]
    saved, chosen = rig.folder / "part.json", rig.folder / "part.csv"
    done = rig.densess("result", job.id, "--output", saved, "--selection", chosen)
    assert done.returncode == 3 and "2 of 3 targets" in done.stderr and "cancelled" in done.stderr
    assert [line.split()[0] for line in done.stdout.splitlines()] == ["yes", "no"]
    assert "2 of 2 results verified" in rig.command("verify", table, saved)
    assert set(pd.read_csv(chosen)["target"]) == {2}


def test_a_cancelled_optimisation_gives_its_best_selection_so_far(rig):
    """The best is known only by solving a hard subset sum."""
    weights = np.random.default_rng(0).integers(2**55, 2**56, 200).astype(object)
    weights = weights * 2**45 + np.random.default_rng(1).integers(0, 2**45, 200).astype(object)
    target = [Range(high=weights.sum() // 2)]
    job = rig.client.submit(weights, target, maximize=weights, time_limit=None)
    until(lambda: ":best" in rig.keys(job))
    job.cancel()
    (result,) = job.results(partial=True)
    assert not result.optimal and densess.verify(weights, target, result, maximize=weights)
    done = rig.densess("result", job.id)
    assert done.returncode == 3 and str(result.objective) in done.stdout
    job.delete()
    assert not rig.keys(job)

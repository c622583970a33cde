"""The same seed gives the same rows on a real cluster."""

import shutil

import numpy as np

import densess
from scheduler import Client
from tests.cluster.conftest import rig as rig
from tests.draws.test_commands import FIXTURES, SAMPLE, SPLIT, ZONES
from tests.draws.test_commands import densess as command  # noqa: F401


def test_commands_print_the_same_here_and_there(rig, command):  # noqa: F811
    shutil.copytree(FIXTURES, ".", dirs_exist_ok=True)
    for line in (SAMPLE, ZONES, SPLIT, "sample homes.csv --size 2 --target people=30"):
        here = command(f"{line} --json").stdout
        assert command(f"{line} --json --redis {rig.url}").stdout == here
    refused = command(f"sample homes.csv --size 13 --redis {rig.url}", status=2)
    assert "13 is more than the 12 rows" in refused.stderr


def test_the_client_returns_what_the_functions_do(rig):
    rows, client = np.random.default_rng(0).integers(0, 100, (2000, 2)), Client(rig.url)
    options = {"strata": np.arange(2000) % 3, "seed": 5}
    drawn, split = (
        client.submit_sample(rows, 300, **options),
        client.submit_split(rows, 30, **options),
    )
    assert (drawn.result().take == densess.sample(rows, 300, **options).take).all()
    assert (split.result().groups == densess.split(rows, 30, **options).groups).all()
    assert "30 groups" in rig.densess("status", split.id).stdout
    assert "at random" in rig.densess("result", drawn.id).stdout

"""Hard searches and their replays are many tasks on real workers, with the local answer."""

import numpy as np
import pytest

import densess
from tests.cluster.rig import PATIENCE


@pytest.mark.parametrize(("rows", "status"), [(56, "no"), (66, "yes")])
def test_a_market_split_gives_the_local_answer(rig, rows, status):
    table = np.random.default_rng(1).integers(100, size=(rows, 7))
    target = table.sum(axis=0) // 2
    result = rig.client.submit(table, target, time_limit=PATIENCE).result(PATIENCE)
    local = densess.solve(table, target, time_limit=None)
    assert (result.status, result.certificate) == (status, local.certificate)
    assert np.array_equal(result.take, local.take)


def test_a_complete_list_travels_with_its_proof(rig, tmp_path):
    table, saved = tmp_path / "rows.csv", tmp_path / "saved.json"
    rows = np.random.default_rng(1).integers(100, size=(50, 6))
    np.savetxt(table, rows, "%d", ",")
    target = ",".join(map(str, rows[::2].sum(axis=0)))
    flags = "--target", target, "--solutions", "all", "--wait", "--json"
    saved.write_text(rig.command("submit", table, *flags))
    assert '"enumeration"' in saved.read_text()
    assert "finds no other" in rig.command("verify", table, saved)

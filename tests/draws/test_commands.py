"""`densess sample`, `densess split` and `densess verify` of their results."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.cli.conftest import densess as densess

FIXTURES = Path(__file__).parent / "fixtures"
SAMPLE = "sample homes.csv --size 6 --strata town --weights weight --id-column id"
ZONES = "sample homes.csv --targets zones.csv --weights weight --copies any"
SPLIT = "split homes.csv --groups a=2,b=1 --columns people,rent --strata town"


@pytest.fixture
def run(densess):
    shutil.copytree(FIXTURES, ".", dirs_exist_ok=True)
    return densess


def documents(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def test_a_sample_is_printed_saved_drawn_and_verified(run):
    printed = run(f"{SAMPLE} --output r.json --selection s.csv --plot p.svg").stdout
    (saved,), rows = documents("r.json"), pd.read_csv("s.csv")
    assert "at random" in printed and "town:=1+1" in printed
    assert "a typical random sample" in Path("p.svg").read_text()
    assert rows.id.astype(str).tolist() == saved["ids"] and len(rows) == 6
    assert rows.chance.tolist() == pytest.approx(saved["chances"])
    assert (rows.rent / rows.chance).sum() == pytest.approx(saved["estimate"][-1])
    assert "the chances, strata and estimates are right" in run("verify homes.csv r.json").stdout


def test_zones_are_exact_or_have_a_conflict_and_the_nearest_totals(run):
    done = run(f"{ZONES} --output r.json --selection s.csv")
    assert "3 zones: 2 exact, 1 impossible" in done.stdout and "no: id_zone 103" in done.stdout
    rows, last = pd.read_csv("s.csv"), documents("r.json")[-1]
    totals = rows[["homes", "people"]].mul(rows.copies, axis=0).groupby(rows.id_zone).sum()
    assert totals.to_numpy().tolist() == [[40, 100], [3, 7], last["nearest"]["sum"]]
    assert set(rows.id_zone[~rows.exact]) == {103} and last["conflict"] == ["homes=5", "people=3"]
    assert "3 of 3 results verified" in run("verify homes.csv r.json").stdout


def test_a_split_is_printed_saved_drawn_and_verified(run):
    printed = run(f"{SPLIT} --output r.json --selection s.csv --plot p.png").stdout
    (saved,), rows = documents("r.json"), pd.read_csv("s.csv")
    assert printed.startswith("optimal") and "at random" in printed and Path("p.png").exists()
    assert rows.group.tolist() == ["ab"[g] for g in saved["groups"]] and saved["sizes"] == [8, 4]
    assert rows.groupby("group").people.sum().tolist() == [line[0] for line in saved["totals"]]
    assert "no split is better" in run("verify homes.csv r.json").stdout


def test_skipped_rows_keep_their_positions(run):
    Path("t.csv").write_text("x,name\n1,a\n?,b\n2,c\n3,d\n4,e\n")
    reading = "t.csv --columns x --skip-bad-rows --output r.json --selection s.csv"
    run(f"split {reading} --groups 2")
    assert documents("r.json")[0]["groups"] in ([0, None, 1, 1, 0], [1, None, 0, 0, 1])
    assert pd.read_csv("s.csv").name.tolist() == list("acde")
    run("verify t.csv r.json")
    run(f"sample {reading} --target 9")
    assert documents("r.json")[0]["rows"] == [2, 3, 4]
    run("verify t.csv r.json")


def test_a_table_without_amounts_is_balanced_by_its_labels(run):
    Path("t.csv").write_text("id,sex\n" + "".join(f"{i},{'FM'[i % 2]}\n" for i in range(12)))
    split = json.loads(run("split t.csv --groups 3 --strata sex --json --output r.json").stdout)
    assert sorted(split["groups"][::2]) == [0, 0, 1, 1, 2, 2] and split["optimal"]
    run("verify t.csv r.json")
    drawn = json.loads(run("sample t.csv --size 4 --quota sex:F=3 --json --output r.json").stdout)
    assert sorted(row % 2 for row in drawn["rows"]) == [0, 0, 0, 1]
    run("verify t.csv r.json")


@pytest.mark.parametrize("name", ["sample-1.json", "zones-1.json", "split-1.json"])
def test_results_of_format_1_verify_and_no_claim_can_be_changed(run, name):
    run(f"verify homes.csv {name}")
    saved = documents(name)[-1]
    lies = {
        "rows": [0, 1, 2, 3, 4, 5],
        "sum": [0] * 3,
        "chances": [0.5] * 6,
        "estimate": [1.0] * 3,
        "ids": ["1"] * 6,
        "conflict": ["homes=5"],
        "nearest": saved.get("nearest", {}) | {"distance": 0},
        "groups": [0] * 8 + [1] * 4,
        "spread": [0, 0],
        "totals": [[1, "2.00"]] * 2,
        "bound": 9.0,
        "even": False,
    }
    junk = [(key, value) for key in saved["question"].keys() - {"seed"} for value in ([[]], 7.5)]
    changes = [{key: lies[key]} for key in saved.keys() & lies]
    changes += [{"question": saved["question"] | {key: value}} for key, value in junk]
    for change in changes:
        Path("forged.json").write_text(json.dumps(saved | change))
        run("verify homes.csv forged.json", status=4)
    Path("newer.json").write_text(json.dumps(saved | {"format": 2}))
    assert "newer densess" in run("verify homes.csv newer.json", status=2).stderr


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("split homes.csv --groups 13", "13 groups need 13 rows"),
        ("split homes.csv --groups a=1,a=2", "a name of its own"),
        ("split homes.csv --groups 2 --fixed town", "is not one of the groups, 0, 1"),
        ("split homes.csv --groups 2 --plot p.gif", "must end in"),
        ("sample homes.csv", "give --size"),
        ("sample homes.csv --weights weight", "but its count is 1"),
        ("sample homes.csv --size 2 --selection homes.csv", "homes.csv"),
    ],
)
def test_a_bad_request_names_its_cause(run, line, cause):
    assert cause in run(line, status=2).stderr.splitlines()[-1]

"""The commands generate, analyze and region."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import densess
from densess.cli import main
from densess.structure.families import generate


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, status=0):
    result = CliRunner().invoke(main, line.split())
    assert result.exit_code == status, result.output
    return result.stdout if status in (0, 4) else result.stderr


@pytest.mark.parametrize(
    ("family", "file", "answer"),
    [
        ("invoices --rows 300", "a.csv", "yes"),
        ("invoices --rows 300", "a.npy", "yes"),
        ("uniform --rows 200 --bound 50 --signed", "a.csv.gz", "yes"),
        ("hidden-lattice --rows 3000 --bound 2000 --answer no", "a.npy", "no"),
    ],
)
def test_the_printed_target_can_be_pasted_into_solve(family, file, answer):
    target = run(f"generate {family} --output {file}")
    assert json.loads(run(f"solve {file} --target {target} --json"))["status"] == answer


def test_generate_leaves_nothing_behind_when_it_fails():
    assert "must end in" in run("generate uniform --output a.txt", 2)
    assert "rows: must be" in run("generate uniform --rows -1 --output a.csv", 2)
    assert "no folder" in run("generate uniform --output b/a.csv", 2)
    assert not list(Path().iterdir())


def test_a_saved_region_is_verified_and_a_tampered_one_is_not():
    facts = json.loads(run("generate invoices --rows 500 --output a.csv --json"))
    assert (facts["rows"], facts["answer"]) == (500, "yes")
    shown = run("region a.csv --columns tax --target 15000.01 --output r.json --plot r.svg")
    assert "steps of 0.01" in shown and "is in the region" in shown
    assert "<svg" in Path("r.svg").read_text("utf-8")
    assert run("verify a.csv r.json").startswith("verified")
    document = json.loads(Path("r.json").read_text())
    for change in ({"margin": 0}, {"moves": document["moves"][1:]}, {"basis": "x"}):
        Path("r.json").write_text(json.dumps(document | change))
        assert run("verify a.csv r.json", 4).startswith("rejected")
    Path("r.json").write_text(json.dumps(document | {"format": 2}))
    assert "upgrade" in run("verify a.csv r.json", 2)


def test_a_region_saved_from_python_is_verified():
    run("generate uniform --rows 300 --bound 20 --output a.npy")
    densess.certify_region(generate("uniform", rows=300, bound=20).rows).save("r.json")
    assert run("verify a.npy r.json").startswith("verified")
    run("generate uniform --rows 300 --bound 20 --seed 1 --output a.npy")
    assert run("verify a.npy r.json", 4).startswith("rejected")


def test_no_region_is_status_3_and_saves_nothing():
    run("generate sharpness --bound 100 --output a.csv")
    assert "one coset" in run("region a.csv --output r.json", 3)
    assert not Path("r.json").exists()


def test_analyze_marks_its_figures_and_draws():
    Path("a.csv").write_text("$\\x$,b,c\n" + "".join(f"{2 * k},{k % 7},1\n" for k in range(60)))
    report = json.loads(run("analyze a.csv --target 1770,87,30 --json"))["figures"]
    assert report["determinant"] == {"value": 14, "kind": "exact", "side": None}
    assert report["depth"]["value"] == 0.5 and report["log10_solutions"]["kind"] == "estimate"
    assert "rank of Z" in run("analyze a.csv --plot a.png --plot-columns c,1")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert "'z' is not one of" in run("analyze a.csv --plot a.png --plot-columns z", 2)


def test_an_obstruction_among_decimals_states_its_units(densess):
    refusal = densess("region invoices.csv --columns amount", 3).stderr
    assert "proved hole (in units of each column's last decimal)" in refusal


def test_generate_makes_no_table_that_solve_refuses(densess):
    densess("generate uniform --rows 3 --columns 257 --output wide.csv", 2)

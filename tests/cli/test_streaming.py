"""`solve` and `verify` on a table that is read, answered and written by partitions."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest


@pytest.fixture
def parts(densess, monkeypatch):
    """A folder in which one row is bad, with every threshold of a long table lowered to fit it."""
    monkeypatch.setenv("DENSESS_PARTITION_BYTES", "8192")
    for module in ("solver.verifying", "io.results.results"):
        monkeypatch.setattr(f"densess.{module}.WIDE_TAKE_ROWS", 100)
    amounts = np.random.default_rng(0).integers(1, 1000, 9000)
    frame = pl.DataFrame({"ref": [f"r{k}" for k in range(9000)], "v": amounts})
    frame[5, "v"] = None
    Path("parts").mkdir()
    frame[:4000].write_csv("parts/0.csv")
    frame[4000:].with_columns(note=pl.lit("=1")).write_parquet("parts/1.parquet")
    return frame, f"solve parts --target v={amounts.sum() // 3} --skip-bad-rows --id-column ref"


@pytest.mark.parametrize(("packed", "suffix"), [(True, "csv"), (True, "parquet"), (False, "csv")])
def test_solved_written_and_verified(densess, parts, monkeypatch, packed, suffix):
    for module in ("fields", "results") if packed else ():
        monkeypatch.setattr(f"densess.io.results.{module}.PACKED_ABOVE", 100)
    frame, solve = parts
    run = densess(f"{solve} --output r.json --selection s.{suffix}")
    saved = json.loads(Path("r.json").read_text())
    written = (pl.read_csv if suffix == "csv" else pl.read_parquet)(f"s.{suffix}")
    assert "partitions" in run.stderr and ("packed_rows" in saved) == packed
    assert written.columns == ["ref", "v", "note"] and written["v"].sum() == saved["sum"][0]
    assert written.select("ref", "v").equals(
        frame.filter(pl.col("ref").is_in(written["ref"].to_list()))
    )
    assert ", ".join(written["ref"][:20]) in run.stdout
    assert packed or saved["ids"] == written["ref"].to_list()
    assert "verified" in densess("verify parts r.json").stdout

    text = Path("r.json").read_text()
    forged = text.replace('"packed_rows": "', '"packed_rows": "AAAA') if packed else None
    Path("f.json").write_text(
        forged or json.dumps(saved | {"rows": saved["rows"][1:], "ids": saved["ids"][1:]})
    )
    assert "rejected" in densess("verify parts f.json", 4).stdout


def test_a_folder_without_tables_and_one_with_other_files(densess):
    Path("d").mkdir()
    Path("d/notes.txt").write_text("5\n")
    assert "holds no CSV" in densess("solve d --target 5", 2).stderr
    Path("d/a.csv").write_text("7\n")
    assert "d/notes.txt left out" in densess("solve d --target 7").stderr

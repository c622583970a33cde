import json
from pathlib import Path

import numpy as np
import pytest

import densess

FIXTURE = Path(__file__).with_name("region-1.json")
ROWS = [[a, b] for a in range(-3, 6) for b in range(8) if (a + b) % 2 == 0]


def test_a_region_of_format_1_still_loads():
    region = densess.Region.load(FIXTURE, ROWS)
    assert region.margin == json.loads(FIXTURE.read_text())["margin"]
    assert (region.witness([18, 62]) @ np.array(ROWS)).tolist() == [18, 62]
    assert not region.contains([18, 63])


def test_saving_and_loading_keep_the_region(tmp_path):
    region = densess.certify_region(ROWS)
    region.save(tmp_path / "r.json")
    again = densess.Region.load(tmp_path / "r.json", ROWS)
    assert (again.margin, again.progression) == (region.margin, region.progression)


def test_loading_refuses_other_rows_newer_formats_and_other_files(tmp_path):
    with pytest.raises(densess.InputError, match="does not hold for these rows"):
        densess.Region.load(FIXTURE, ROWS[::-1])
    newer = json.dumps(json.loads(FIXTURE.read_text()) | {"format": 2})
    for text, words in [(newer, "upgrade"), ("[]", "not a region"), ("{", "not valid JSON")]:
        (tmp_path / "r.json").write_text(text)
        with pytest.raises(densess.InputError, match=words):
            densess.Region.load(tmp_path / "r.json", ROWS)
    with pytest.raises(densess.InputError, match="No such file"):
        densess.Region.load(tmp_path / "missing.json", ROWS)


def test_the_region_outlives_changes_to_the_callers_array():
    rows = np.arange(1, 40)
    region = densess.certify_region(rows)
    rows[:] = 0
    assert region.witness(400) @ np.arange(1, 40) == 400


def test_bad_arguments():
    region = densess.certify_region(ROWS)
    progression = region.progression
    for call, words in [
        (lambda: region.witness([0, 0]), "not in the region"),
        (lambda: region.contains([1]), "2 columns"),
        (lambda: region.contains([1.5, 2]), "whole number"),
        (lambda: progression.point([0]), "one for each step"),
        (lambda: progression.witness([0, progression.lengths[1] + 1]), "between 0 and"),
    ]:
        with pytest.raises(densess.InputError, match=words):
            call()

import copy
import json
import random
from pathlib import Path

import numpy as np
import pytest

from densess.cli.checking import check_saved
from densess.errors import DensessError
from densess.io.results import fields, text
from densess.io.results.results import how_to_read, result_from_json, result_to_json, selections
from densess.io.results.text import documents_of, dumps, lines_of, loads
from densess.io.tables.data import read_data

FIXTURES = Path(__file__).parent / "fixtures"
STOCK = [str(FIXTURES / "stock.csv")]
SAVED = ["results-1.json", "nearest-1.json", "solutions-1.json"]


def opened(name):
    document = documents_of((FIXTURES / name).read_bytes())[0]
    reading, decimals = how_to_read(document["data"])
    data = read_data(STOCK, reading, lambda part: decimals)
    return data, *result_from_json(document, data)


@pytest.mark.parametrize("name", SAVED)
def test_format_1_still_verifies(name):
    assert check_saved(STOCK, str(FIXTURES / name))


@pytest.mark.parametrize("name", ["best", "conflict", "ranked", "unique"])
def test_format_2_still_verifies(name, capsys):
    assert check_saved([str(FIXTURES / "loans.csv")], str(FIXTURES / f"{name}-2.json"))
    assert "not checked" not in capsys.readouterr().out


def test_format_1_still_means_the_same():
    _, question, result = opened("results-1.json")
    ranges = [(column.low, column.high, column.decimals) for column in question.columns]
    assert ranges == [(825, 825, 2), (1, 1, 0), (1, 5, 0)]
    assert result.take.tolist() == [3, 1, 0]


def test_long_selections_are_packed(monkeypatch):
    monkeypatch.setattr(fields, "PACKED_ABOVE", 1)
    data, question, result = opened("results-1.json")
    asked = documents_of((FIXTURES / "results-1.json").read_bytes())[0]["question"]
    chosen = selections(result, {"skipped": [1]})
    document = result_to_json(result, question, asked, chosen, data.context)
    assert ("rows" in document, document["packed_rows"]) == (False, "oA==")
    assert result_from_json(loads(dumps(document).encode()), data)[1].take.tolist() == [3, 1, 0]


@pytest.mark.parametrize("count", range(8))
def test_a_long_list_of_rows_is_written_in_pieces(monkeypatch, count):
    monkeypatch.setattr(text, "_ROWS_AT_ONCE", 3)
    rows = [10**k for k in range(count)]
    pieces = list(lines_of([fields.rows_to_json(np.array(rows, int)) | {"status": "yes"}] * 2))
    documents = [json.loads(line) for line in "".join(pieces).splitlines()]
    assert documents == [{"status": "yes", "rows": rows}] * 2
    assert max(piece.count("1") for piece in pieces) <= 3


def test_positions_step_over_skipped_rows():
    skipped, rows = np.array([0, 1, 4, 7]), np.arange(5)
    assert fields.in_files(rows, skipped).tolist() == [2, 3, 5, 6, 8]
    assert fields.in_table(np.array([2, 3, 5, 6, 8]), skipped, 5).tolist() == rows.tolist()


def test_huge_integers_survive():
    assert loads(dumps([-(7**9000)]).encode()) == [-(7**9000)]


def slots(value):
    for key in list(value) if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from slots(value[key])


def test_fuzz_raises_only_densess_errors(tmp_path):
    rng = random.Random(3)
    originals = [d for name in SAVED for d in documents_of((FIXTURES / name).read_bytes())]
    junk = [None, True, -1, 0, 1, 2**63, 10**400, 0.5, float("nan"), "", "x", "1e9", "\ud800", "\0"]
    junk += [[], [0], [[]], [1, 2], ["kg", None], {}, {"kind": "face"}, "region", "rot13", "npy"]
    keys = ["packed_rows", "solutions", "distance", "ids", "copies", "sheet", "encoding", "format"]
    keys += ["delimiter", "header_line", "likely", "certificate"]
    outcomes = []
    for _ in range(700):
        document = copy.deepcopy(rng.choice(originals)) | {"stages": []}
        for _ in range(rng.randint(1, 2)):
            holder, key = rng.choice(list(slots(document)))
            if rng.random() < 0.15:
                del holder[key]
            else:
                new = isinstance(holder, dict) and rng.random() < 0.3
                holder[rng.choice(keys) if new else key] = copy.deepcopy(rng.choice(junk))
        content = bytearray(json.dumps(document).encode())
        if rng.random() < 0.1:
            content[rng.randrange(len(content))] = rng.randrange(256)
        (tmp_path / "r.json").write_bytes(content)
        try:
            outcomes.append(check_saved(STOCK, str(tmp_path / "r.json")))
        except DensessError:
            outcomes.append(None)
    assert min(map(outcomes.count, (True, False))) > 25

from datetime import datetime

import numpy as np
import polars as pl
import pytest

from densess.errors import InputError
from densess.io.tables.data import column_names, read_data
from densess.io.tables.digest import chunk_digest
from densess.io.tables.partitions.pieces import Piece, load_piece
from densess.io.tables.reading import Reading
from densess.problem.table import Chunk


@pytest.fixture
def files(tmp_path):
    def save(*contents):
        for at, content in enumerate(contents):
            (tmp_path / f"{at}.csv").write_text(content)
        return [str(tmp_path / f"{at}.csv") for at in range(len(contents))]

    return save


@pytest.mark.parametrize("shared", [False, True])
def test_several_files_share_scales_and_column_names(files, shared):
    paths = files("a,b\n1,2\n", "a,b\n", "B;A\n3;0,25\n4;x\n5;1\n")
    data = read_data(paths, Reading(skip_bad_rows=True), shared=shared)
    assert (data.rows.tolist(), data.decimals) == ([[100, 2], [25, 3], [100, 5]], (2, 0))
    assert data.skipped.tolist() == [2]
    assert data.digest == read_data(files("1,2\n0.25,3\n1,5\n"), Reading()).digest


@pytest.mark.parametrize("second", ["a,c\n1,2\n", "a,b,c\n1,2,3\n", "1\n"])
def test_files_with_other_columns_are_refused(files, second):
    with pytest.raises(InputError, match=r"1\.csv"):
        read_data(files("a,b\n1,2\n", second), Reading())


def test_the_digest_ignores_chunks_and_types(tmp_path):
    rows = np.random.default_rng(0).integers(-100, 100, (70_000, 2))
    digests = {chunk_digest(Chunk(rows.astype(object)))}
    for kind, chunk_rows in ((np.int64, None), (np.int8, 999), (np.int32, 1 << 15)):
        np.save(path := tmp_path / "t.npy", rows.astype(kind))
        digests.add(int(read_data([str(path)], Reading(), chunk_rows=chunk_rows).digest, 16))
    assert len(digests) == 1


def test_the_digest_notices_changes():
    rows = np.array([[1, 2], [3, 4]], object)
    changed = [rows, rows[::-1], rows[:, ::-1], rows + 2**64, np.vstack([rows, [[0, 0]]])]
    chunks = [*map(Chunk, changed), Chunk(rows, np.array([1, 2])), Chunk(rows, np.array([2, 1]))]
    assert len(set(map(chunk_digest, chunks))) == len(chunks)


def test_pieces_are_read_again_and_notice_a_change(tmp_path):
    rows = np.arange(30).reshape(10, 3)
    np.save(path := tmp_path / "t.npy", rows)
    reading = Reading(count_column="1")
    kept = read_data([str(path)], reading, lambda part: (0, 1), chunk_rows=4).table.chunks[2].load()
    piece = Piece(str(path), reading, (0, 1), 8, 2, chunk_digest(kept))
    chunk = load_piece(piece)
    assert (chunk.rows.tolist(), chunk.counts.tolist()) == ([[25, 260], [28, 290]], [24, 27])
    rows[9, 1] = 0
    np.save(path, rows)
    with pytest.raises(InputError, match="has changed"):
        load_piece(piece)


@pytest.mark.parametrize("shared", [False, True])
def test_categories_have_the_same_codes_in_every_file(tmp_path, either_path, shared):
    (tmp_path / "a.csv").write_text("team,n\nred ,1\n,2\nblue,x\nred,007\n")
    pl.DataFrame({"n": [2, 4], "team": ["green", "red"]}).write_parquet(tmp_path / "b.parquet")
    reading = Reading(columns=("n",), labels=("team", "n"), skip_bad_rows=True)
    files = [str(tmp_path / name) for name in ("a.csv", "b.parquet")]
    data = read_data(files, reading, shared=shared)
    assert data.labels == (("red", "", "green"), ("1", "2", "007", "4"))
    assert data.rows.tolist() == [[1, 0, 0], [2, 1, 1], [7, 0, 2], [2, 2, 1], [4, 0, 3]]


def test_a_table_may_have_nothing_to_add_up(read, either_path, tmp_path):
    data = read("name,sex\nAnn,F\nBob,M\nEve,F\n", width=0, labels=("sex",))
    assert (data.names, data.rows.tolist()) == ((), [[0], [1], [0]])
    assert read(None, width=0).rows.shape == (3, 0)
    assert column_names(str(tmp_path / "t.csv"), Reading()) == ["name", "sex"]


def test_typed_dates_are_named_in_iso_form(read, tmp_path):
    moments = [datetime(2026, 9, 1), datetime(2026, 9, 2, 10, 5), None]
    pl.DataFrame({"day": moments}).write_parquet(tmp_path / "t.parquet")
    labels = read(None, "t.parquet", width=0, labels=("day",)).labels
    assert labels == (("2026-09-01", "2026-09-02 10:05:00", ""),)

import numpy as np
import pytest

from densess.errors import InputError
from densess.io.tables.data import read_data
from densess.io.tables.digest import chunk_digest
from densess.io.tables.pieces import load_piece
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
    data = read_data([str(path)], reading, lambda part: (0, 1), chunk_rows=4, shared=True)
    assert data.table.lengths == (4, 4, 2)
    chunk = load_piece(data.pieces[2])
    assert (chunk.rows.tolist(), chunk.counts.tolist()) == ([[25, 260], [28, 290]], [24, 27])
    rows[9, 1] = 0
    np.save(path, rows)
    with pytest.raises(InputError, match="has changed"):
        load_piece(data.pieces[2])

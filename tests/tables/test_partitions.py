"""A file read by partitions gives what it gives when read whole."""

import base64
import csv
import gzip
import io
import os
import random
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from densess.errors import InputError
from densess.io.tables.data import read_data
from densess.io.tables.partitions import cache
from densess.io.tables.partitions.cache import PartitionCache
from densess.io.tables.partitions.plan import cuts_of, grids_of
from densess.io.tables.partitions.storage import checked_url, expanded
from densess.io.tables.partitions.survey import Held
from densess.io.tables.partitions.taken import TakenRows, bitmap_from
from densess.io.tables.reading import Reading
from densess.problem.table import Bitmap
from densess.runtime.local import run_local


@pytest.fixture
def both(monkeypatch):
    """What reading gives, whole and then by tiny partitions."""

    def outcome(paths, reading, size):
        monkeypatch.setenv("DENSESS_PARTITION_BYTES", str(size))
        try:
            data = read_data(paths, reading)
        except InputError as error:
            return str(error).partition(" (--")[0]
        assert isinstance(data.table.chunks[0], Held) == (size < 10**6)
        counts = None if data.counts is None else data.counts.tolist()
        cells = sum(map(len, grids_of(paths, data.reading)))
        found = data.rows.tolist(), counts, data.decimals, data.labels, data.skipped.tolist()
        return *found, data.digest, data.reading, cells

    return lambda *paths, size=256, **options: [
        outcome([*map(str, paths)], Reading(**options), bytes) for bytes in (10**9, size)
    ]


def test_random_csv_is_cut_anywhere(both, tmp_path, monkeypatch):
    monkeypatch.setattr("densess.io.tables.formats.delimited._HEAD_ROWS", -190)
    rng, refused = random.Random(3), 0
    for k in range(12):
        notes = rng.choice([["x", "é"], ["x", "a,b", 'two\n"lines"\n', "\n" * 150]])
        rows = [
            [rng.choice(notes), rng.randint(-99, 999) / 10, rng.randint(0, 3)] for _ in range(150)
        ]
        for _ in range(rng.randint(0, 3)):
            odd = rng.choice(["", "x", "1.239", "$1,000.5", "9" * 25, "-"])
            rng.choice(rows[20:])[1] = odd
        rows.insert(rng.randrange(20, 150), [])
        title, ending = rng.choice([[], [["Title"], []]]), rng.choice(["\n", "\r\n"])
        csv.writer(out := io.StringIO(), lineterminator=ending).writerows([*title, "tan", *rows])
        text = out.getvalue().replace("é", '5" é') if len(notes) == 2 and k % 2 else out.getvalue()
        encoding = rng.choice(["utf-8", "utf-8-sig", "cp1252"])
        (path := tmp_path / f"{k}.csv").write_bytes(
            text[: rng.choice([None, -len(ending)])].encode(encoding)
        )
        options = rng.choice([{}, {"labels": ("t",), "count_column": "n"}])
        whole, cut = both(path, size=rng.choice([200, 256]), skip_bad_rows=k % 3 > 0, **options)
        assert whole == cut
        refused += isinstance(whole, str)
    assert 0 < refused < 6


@pytest.mark.parametrize("form", ["C", "F", "big-endian", "fields", "floats", "parquet", "parts"])
def test_binary_files_and_folders(both, tmp_path, form):
    rows = np.random.default_rng(0).integers(-100, 100, (300, 2)) * np.arange(300)[:, None] ** 4
    frame = pl.DataFrame({"a": rows[:, 0], "t": ["x", "y", "z"] * 100, "b": rows[:, 1] / 4})
    arrays = {"C": rows, "F": np.asfortranarray(rows), "big-endian": rows.astype(">i8")}
    arrays |= {"fields": np.rec.fromarrays(rows.T, names="a,b"), "floats": rows / 4}
    if form in arrays:
        np.save(tmp_path / "t.npy", arrays[form])
    else:
        frame.write_parquet(tmp_path / "0.parquet", row_group_size=70)
    if form == "parts":
        frame.select("b", "t", "a")[::-1].write_csv(tmp_path / "1.csv")
        (tmp_path / "2.csv.gz").write_bytes(gzip.compress(b"a,t,b\n1,w,0.125\n"))
        (tmp_path / "_SUCCESS").touch()
    files, others = expanded([str(tmp_path)])
    whole, cut = both(*files, labels=() if form in arrays else ("t",))
    assert whole == cut and len(whole[0]) == (601 if form == "parts" else 300) and not others


@pytest.mark.parametrize(
    ("first", "rest", "option"),
    [("1,5", "2.5", "decimal"), ("1.50", "2.50 CR", "--sign-column"), ("5", "5%", "percentages")],
)
def test_partitions_must_agree(tmp_path, monkeypatch, first, rest, option):
    monkeypatch.setenv("DENSESS_PARTITION_BYTES", "4096")
    lines = ["a;b\n", "1;0\n" * 1500, f"1;{first}\n" * 600, "1;0\n" * 600, f"1;{rest}\n" * 1200]
    (path := tmp_path / "t.csv").write_text("".join(lines))
    with pytest.raises(InputError, match=option):
        read_data([str(path)], Reading())


def test_a_final_total_and_skipped_rows_are_reported_once(tmp_path, monkeypatch):
    monkeypatch.setenv("DENSESS_PARTITION_BYTES", "1024")
    (path := tmp_path / "t.csv").write_text("a\n" + ("1.5\n" * 1500 + "x\n") * 2 + "4500\n")
    data = read_data([str(path)], Reading(skip_bad_rows=True))
    assert "2 bad rows skipped" in data.notes and len(data.warnings) == 2
    assert "skipped 2 of 3,003 rows" in data.warnings[0] and "line 1502" in data.warnings[0]
    assert "the last row is the total" in data.warnings[1]


def test_what_the_cache_lost_is_parsed_again_and_must_be_the_same(tmp_path, monkeypatch):
    monkeypatch.setenv("DENSESS_PARTITION_BYTES", "256")
    np.save(path := tmp_path / "t.npy", rows := np.arange(600).reshape(-1, 2))
    chunks = read_data([str(path)], Reading(), chunk_rows=5).table.chunks
    monkeypatch.setattr(cache, "_chosen", [PartitionCache()])
    rows[-1] = 0
    np.save(path, rows)
    assert chunks[1].load().rows.tolist() == rows[5:10].tolist()
    with pytest.raises(InputError, match="has changed"):
        chunks[-1].load()


def test_the_cache_spills_within_its_bounds(tmp_path, monkeypatch):
    monkeypatch.setenv("DENSESS_SPILL_DIR", str(tmp_path))
    monkeypatch.setenv("DENSESS_SPILL_MB", "1")
    held, blocks = PartitionCache(400_000), [np.full((10**5, 2), k, np.int16) for k in range(6)]

    def kept():
        found = {k: held.get(str(k), 7, (3, 2), "<i2") for k in range(6)}
        return [k for k, rows in found.items() if rows is not None and (rows == k).all()]

    for k, block in enumerate(blocks[:5]):
        held.put(str(k), block)
    assert kept() == [1, 2, 4]
    os.utime(next(tmp_path.glob("*/1")), (0, 0))
    held.put("5", blocks[5])
    assert kept() == [2, 4, 5]


@pytest.mark.skipif(sys.platform == "win32", reason="folders are not locked there")
def test_the_folder_of_a_killed_process_is_removed_and_a_live_one_is_not(tmp_path, monkeypatch):
    monkeypatch.setenv("DENSESS_SPILL_DIR", str(tmp_path))
    PartitionCache(shared=True).put("live", np.ones((2, 2), np.int8))
    program = f"import os, numpy; from {cache.__name__} import *; "
    program += "PartitionCache(shared=True).put('dead', numpy.ones((2, 2), 'i1')); os._exit(0)"
    subprocess.run([sys.executable, "-c", program], check=True)
    assert {path.name for path in tmp_path.glob("*/*")} == {"live", "dead"}
    PartitionCache(shared=True)
    assert [path.name for path in tmp_path.glob("*/*")] == ["live"]


def test_a_bitmap_goes_to_positions_in_the_files_and_back():
    rng = np.random.default_rng(1)
    for _ in range(200):
        lengths = rng.integers(1, 40, rng.integers(1, 5)).tolist()
        take, extra = rng.integers(0, 2, sum(lengths)), rng.integers(0, 6)
        skipped = np.sort(rng.choice(len(take) + extra, extra, replace=False))
        rows = np.delete(np.arange(len(take) + extra), skipped)[take > 0]
        taken = TakenRows(Bitmap.of(take, lengths), skipped)
        assert (
            np.asarray(taken).tolist() == rows.tolist() and taken[:3].tolist() == rows[:3].tolist()
        )
        for saved in ("".join(taken.base64()), rows):
            assert bitmap_from(saved, lengths, skipped)[:].tolist() == take.tolist()


@pytest.mark.parametrize(
    ("bits", "fault"),
    [(b"\x00\x20", "past the end"), (b"\x40", "skipped"), (bytes(99), "too long")],
)
def test_forged_bits_are_refused(bits, fault):
    with pytest.raises(InputError, match=fault):
        bitmap_from(base64.b64encode(bits).decode(), [4, 5], np.array([1]))


@pytest.mark.parametrize(
    "url", ["s3://", "s3://b/a/../c", "s3://b//a", "s3://b/%2e%2e/a", "s3://b/a?x"]
)
def test_keys_that_could_mean_another_are_refused(url):
    with pytest.raises(InputError, match="expected s3://BUCKET/KEY"):
        checked_url(url)


def test_a_later_copy_of_a_small_shared_file_is_the_same_file(tmp_path, monkeypatch):
    monkeypatch.delenv("DENSESS_PARTITION_BYTES", raising=False)
    (path := tmp_path / "a.csv").write_text("a\n1\n2\n")
    cuts, _ = cuts_of([str(path)], Reading(), lambda part: part.decimals, None)
    os.utime(path, (0, 0))
    assert len(run_local(cuts.read(Held))[0]) == 2
    path.write_text("a\n1\n3\n")
    with pytest.raises(InputError, match="has changed"):
        run_local(cuts.read(Held))

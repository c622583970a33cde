import msgpack
import numpy as np
import pytest

from densess.errors import InputError, InternalError
from densess.problem.certificates import Face, Hyperplane
from densess.problem.result import Result, Status
from densess.problem.values import Blob
from workers import blobs, codec
from workers.cache import Cache


def again(value):
    return codec.decode(codec.encode(value))


@pytest.mark.parametrize(
    "value",
    [
        None,
        [True, 1, 1.0, -0.0, float("inf"), 0.1 + 0.2, "é\udcff", b"\x00"],
        [-(2**63) - 1, -(2**63), 2**64 - 1, 2**64, -(2**200), 2**71, -(2**71)],
        ((), [], ([], ((),)), {"a": (1, [2])}),
        [np.int64(3), np.float64(0.5), np.bool_(True)],
        Face((1, 2**70), 0, Hyperplane((-1, 0))),
    ],
)
def test_values_come_back_with_their_types(value):
    assert repr(again(value)) == repr(value)


def test_integers_too_long_to_print_travel():
    assert again(-(7**20_000)) == -(7**20_000)


@pytest.mark.parametrize("dtype", ["?", "i1", "u1", "i2", ">i4", "i8", "u8", "f4", "f8"])
@pytest.mark.parametrize("shape", [(), (0, 3), (5,), (67,), (40, 3)])
def test_arrays_keep_type_shape_order_and_values(dtype, shape):
    random = np.random.default_rng(0)
    for bits in (1, 7, 8, 15, 16, 31, 32, 33, 63):
        for low in (0, -(2**bits)):
            array = np.asarray(random.integers(low, 2**bits, shape)).astype(dtype)
            for view in (array, array.T, array[::2] if shape else array):
                copy = again(view)
                assert (copy.dtype, copy.shape) == (view.dtype, view.shape)
                assert np.isfortran(copy) == np.isfortran(view)
                assert copy.tobytes() == view.tobytes()
                assert not copy.flags.writeable


def test_arrays_of_python_integers_stay_exact():
    array = np.array([[2**200, -1], [0, 2**63]], dtype=object)
    copy = again(array)
    assert copy.dtype == object and copy.tolist() == array.tolist()


def test_a_take_of_zeros_and_ones_costs_a_bit_a_row():
    take = np.random.default_rng(0).integers(0, 2, 80_000)
    data = codec.encode(Result(Status.YES, "", take))
    assert len(data) < 10_400
    assert codec.decode(data).status is Status.YES
    assert np.array_equal(codec.decode(data).take, take)


@pytest.mark.parametrize("value", [{1}, range(2), object(), np.array(["a"]), Blob(1), print])
def test_other_values_are_refused(value):
    with pytest.raises(TypeError, match="cannot travel"):
        codec.encode(value)


def tagged(tag, *parts):
    return msgpack.packb([msgpack.ExtType(tag, b""), *parts])


@pytest.mark.parametrize(
    "data",
    [
        b"\xc1",
        codec.encode((1, 2))[:-1],
        tagged(99),
        tagged(2, "Popen", {"args": "true"}),
        tagged(2, "Hyperplane", {"other": 1}),
        tagged(3, "O", [1], "C", "O", bytes(8)),
        tagged(3, "<i8", [10**12], "C", "bits", b"1"),
        tagged(6, "url", "x"),
    ],
)
def test_bytes_that_name_anything_else_are_refused(data):
    with pytest.raises(InternalError):
        codec.decode(data)


class Hash(dict):
    requests = 0

    def hmget(self, key, fields):
        self.requests += 1
        return list(map(self.get, fields))


def test_blobs_are_stored_once_by_content_and_checked_when_loaded(monkeypatch):
    monkeypatch.setattr(blobs, "PART_BYTES", 100)
    parts = Hash()
    rows = np.arange(40) << 40
    first, second = codec.decode(blobs.Writer(parts.__setitem__).encode([Blob(rows), Blob(+rows)]))
    assert first.fields == second.fields and len(parts) == 4
    with pytest.raises(InternalError, match="outside a task"):
        first.load()
    with blobs.Reader(parts, "job", Cache(0), None).serving():
        assert np.array_equal(first.load(), rows)
        parts.popitem()
        with pytest.raises(InternalError, match="missing or damaged"):
            first.load()


def test_the_short_blobs_of_a_trip_come_in_one_request():
    parts, references = Hash(), []
    values = [bytes([k]) * size for k, size in enumerate([10, 100, 1000, 10**6])]
    codec.decode(blobs.Writer(parts.__setitem__).encode(list(map(Blob, values))), references)
    reader = blobs.Reader(parts, "job", Cache(0), None)
    reader.fetch_ahead(references)
    assert reader.bytes_read < 2000
    with reader.serving():
        assert [reference.load() for reference in references] == values
    assert parts.requests == 2


def test_only_blobs_may_exceed_the_size_of_a_redis_value(monkeypatch):
    monkeypatch.setattr(blobs, "VALUE_BYTES", 100)
    writer = blobs.Writer(Hash().__setitem__)
    assert len(writer.encode(Blob(bytes(200)))) < 100
    with pytest.raises(InputError, match="more than Redis holds"):
        writer.encode(bytes(200))


def test_the_cache_drops_what_was_used_longest_ago():
    cache, loads = Cache(2500), []

    def get(key, size=1000):
        cache.get(key, lambda: loads.append(key) or np.zeros(size, np.uint8))

    for key in "abacab":
        get(key)
    get("huge", 3000), get("huge", 3000), get("a")
    assert loads == ["a", "b", "c", "b", "huge", "huge"]

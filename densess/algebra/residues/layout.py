"""The msgpack form of a residue set.

It is one map. `format` is the version. `lattice` and `coarse` hold the bases of the caller's
lattice and of the one that the set is stored by. `moduli`, `forms` and `lifts` give the
coordinates of ℤᵈ/coarse, and `axes` and `radices` their order and ranges in a code. The members,
less `offset`, are in `bitmap` (little-endian 64-bit words) or in `codes` (ascending). An integer
beyond 64 bits is extension type 1, in big-endian two's complement.
"""

from typing import Any

import msgpack
import numpy as np

from densess.algebra.integers import Vector, exact
from densess.algebra.lattice import Lattice
from densess.algebra.quotient import Quotient
from densess.algebra.residues.sets import ROOM, Residues
from densess.algebra.residues.space import Frame, Space
from densess.errors import InputError

FORMAT = 1

_BIG_INTEGER = 1


def pack(lattice: Lattice, frame: Frame, offset: Vector, members: Residues) -> bytes:
    group = frame.group
    fields: dict[str, Any] = {
        "format": FORMAT,
        "lattice": lattice.generators,
        "coarse": group.sub.generators,
        "moduli": group.moduli,
        "forms": group.forms,
        "lifts": group.lifts,
        "axes": frame.axes,
        "radices": frame.space.moduli,
        "offset": offset,
    }
    if members.dense:
        fields["bitmap"] = members.data.astype("<u8", copy=False).tobytes()
    else:
        fields["codes"] = members.data.tolist()
    return msgpack.packb(fields, default=_big_integer)


def _big_integer(value: int) -> msgpack.ExtType:
    return msgpack.ExtType(_BIG_INTEGER, value.to_bytes(value.bit_length() // 8 + 1, signed=True))


def unpack(data: bytes) -> tuple[Lattice, Frame, Vector, Residues]:
    try:
        fields = msgpack.unpackb(
            data, use_list=False, ext_hook=lambda _, raw: int.from_bytes(raw, signed=True)
        )
        if (version := fields["format"]) == FORMAT:
            return _read(fields)
        _require(version > FORMAT)
    except (ValueError, TypeError, LookupError, ArithmeticError, msgpack.UnpackException):
        raise InputError("this is not a residue set, or it is damaged") from None
    raise InputError(
        f"the residue set has format {version}, but this densess reads up to {FORMAT}; upgrade it"
    )


def _read(fields: dict[str, Any]) -> tuple[Lattice, Frame, Vector, Residues]:
    offset, moduli, axes, radices = (
        _vector(fields[name]) for name in ("offset", "moduli", "axes", "radices")
    )
    forms, lifts = (tuple(map(_vector, fields[name])) for name in ("forms", "lifts"))
    lattice, coarse = (Lattice(fields[name], len(offset)) for name in ("lattice", "coarse"))
    _require(lattice <= coarse and lattice.rank == coarse.rank)

    group = Quotient(Lattice(np.eye(len(offset), dtype=np.int64)), coarse, moduli, forms, 1, lifts)
    units = exact(lifts).reshape(len(moduli), len(offset))
    _require(not group.project(coarse.basis).any())
    _require(np.array_equal(group.project(units), np.eye(len(moduli))))

    _require(sorted(axes) == list(range(len(moduli))) and min(radices) > 0)
    _require(len(radices) == len(axes) or (radices == (1,) and not axes))
    space = Space(radices, ROOM)
    if "bitmap" in fields:
        data = np.frombuffer(fields["bitmap"], "<u8").astype(np.uint64)
        _require(len(data) == space.words and not int(data[-1]) >> (space.order - 1) % 64 + 1)
    else:
        data = np.array(_vector(fields["codes"]), space.dtype)
        _require(bool((np.diff(data, prepend=-1, append=space.order) > 0).all()))
    return lattice, Frame(group, axes, space), offset, Residues(space, "bitmap" in fields, data)


def _vector(values: Any) -> Vector:
    _require(isinstance(values, tuple) and set(map(type, values)) <= {int})
    return values


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError

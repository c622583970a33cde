"""Regions as JSON, and the rules for a well-formed one."""

from dataclasses import asdict
from typing import Any

from densess.errors import InputError, NewerFormat
from densess.problem.certificates import Vector
from densess.problem.region import MAX_RANK, Move, RegionProof

FORMAT = 1
# Far above what the builder writes, and low enough that a forged file is checked in seconds.
MAX_FILE_BYTES = 128 << 20
MAX_BITS = 8192
MAX_MATRIX_BITS = 1 << 18
MAX_MOVES = 1 << 16
MAX_PATCH_ROWS = 1 << 22


class Oversized(InputError):
    """The region may be right, but it is beyond the limits."""


def region_to_json(proof: RegionProof) -> dict[str, Any]:
    return {"format": FORMAT, "kind": "region", **asdict(proof)}


def check_format(data: Any) -> None:
    if not isinstance(data, dict) or data.get("kind") != "region":
        raise InputError("this is not a region")
    version = _integer(data.get("format"), "format")
    if version > FORMAT:
        raise NewerFormat(
            f"the region has a format newer than {FORMAT}; upgrade densess to read it"
        )
    _demand(version == FORMAT, "its format is unknown")


def region_from_json(data: Any) -> RegionProof:
    """A proof made of tuples of integers, with the right shapes and within the limits."""
    check_format(data)
    margin = data.get("margin")
    _demand(type(margin) in (int, float), "margin is not a number")
    _demand(0 <= data["margin"] <= 0.5, "margin is not between 0 and 1/2")
    start = _vector(data.get("start"), "start")
    rank = len(_list(data.get("basis"), "basis", MAX_RANK))
    _demand(0 < rank <= len(start), "basis is empty, or longer than a row")
    lengths = _vector(data.get("lengths"), "lengths")
    _demand(len(lengths) == rank and min(lengths) >= 0, "each step needs a length of 0 or more")
    moves = tuple(_move(move, rank) for move in _list(data.get("moves"), "moves", MAX_MOVES))
    _limit(sum(len(move.add) + len(move.drop) for move in moves), MAX_PATCH_ROWS, "rows in moves")
    return RegionProof(
        _integer(data.get("rows"), "rows"),
        float(data["margin"]),
        _matrix(data["basis"], "basis", rank, len(start)),
        moves,
        _matrix(data.get("forms"), "forms", rank, rank),
        start,
        _matrix(data.get("steps"), "steps", rank, len(start)),
        lengths,
    )


def _demand(condition: object, fault: str) -> None:
    if not condition:
        raise InputError(f"the region is malformed: {fault}")


def _limit(size: int, most: int, what: str) -> None:
    if size > most:
        raise Oversized(f"the region is too large: it has more than {most:,} {what}")


def _integer(value: Any, name: str) -> int:
    _demand(type(value) is int, f"{name} holds something other than an integer")
    _limit(value.bit_length(), MAX_BITS, f"bits in a number of {name}")
    return value


def _list(value: Any, name: str, most: int) -> list[Any] | tuple[Any, ...]:
    _demand(isinstance(value, list | tuple), f"{name} is not a list")
    _limit(len(value), most, f"entries in {name}")
    return value


def _vector(value: Any, name: str) -> Vector:
    return tuple([_integer(item, name) for item in _list(value, name, MAX_PATCH_ROWS)])


def _matrix(value: Any, name: str, height: int, width: int) -> tuple[Vector, ...]:
    rows = tuple(_vector(row, name) for row in _list(value, name, MAX_RANK))
    _demand([len(row) for row in rows] == [width] * height, f"{name} has the wrong shape")
    bits = sum(entry.bit_length() for row in rows for entry in row)
    _limit(bits, MAX_MATRIX_BITS, f"bits in {name}")
    return rows


def _move(data: Any, rank: int) -> Move:
    _demand(isinstance(data, dict), "a move is not an object")
    axis, multiple = _integer(data.get("axis"), "axis"), _integer(data.get("multiple"), "multiple")
    _demand(0 <= axis < rank and multiple > 0, "a move has no such axis, or is not positive")
    return Move(axis, multiple, _vector(data.get("add"), "add"), _vector(data.get("drop"), "drop"))

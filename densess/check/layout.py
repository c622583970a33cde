"""Reads a certificate, and has the rules for a well-formed one.

A certificate is an object with `kind` and the fields of its class. The result file around it
carries the version. One reader takes both JSON and certificates, since neither is trusted.
"""

import base64
import re
import zlib
from dataclasses import fields
from typing import Any, get_args

import numpy as np

from densess.check.arithmetic import exact
from densess.errors import InputError
from densess.problem.certificates import Branch, Certificate, Flips, Projection, Residue, Step, Tree

# Far above what the solver writes, and low enough that a forged file cannot exhaust the stack or
# the memory.
MAX_DEPTH = 100
MAX_FORMS = 2048
MAX_BITS = 1 << 22
MAX_WORDS = 1 << 22
MAX_TREE_WORDS = 1 << 26
_KINDS = {cls.kind: cls for cls in get_args(Certificate)}


def certificate_from_json(data: Any) -> Certificate:
    _demand(isinstance(data, dict), "expected an object")
    return well_formed(data)


def well_formed(certificate: Any) -> Certificate:
    """A copy made of tuples, exact arrays and Python integers, within the limits; or InputError."""
    return _Reader().certificate(certificate, 1)


def _demand(condition: object, fault: str) -> None:
    if not condition:
        raise InputError(f"the certificate is malformed: {fault}")


class _Reader:
    """Counts what it reads, so that shared or circular parts cannot make the work endless."""

    def __init__(self) -> None:
        self._words = 0

    def certificate(self, data: Any, depth: int) -> Certificate:
        _demand(depth <= MAX_DEPTH, f"it is nested more than {MAX_DEPTH} deep")
        kind = data.get("kind") if isinstance(data, dict) else getattr(data, "kind", None)
        _demand(isinstance(kind, str) and kind in _KINDS, "its kind is missing or unknown")
        made = self._record(_KINDS[kind], data, depth)
        if isinstance(made, Residue | Projection | Flips):
            _demand(0 < len(made.forms) <= MAX_FORMS, "it has no forms, or too many")
            _demand(len(made.moduli) == len(made.forms), "each form needs one modulus")
            _demand(min(made.moduli) >= 0, "a modulus is negative")
        if isinstance(made, Residue):
            _demand(len(made.residue) == len(made.forms), "each form needs one residue")
        if isinstance(made, Residue | Flips):
            _demand(all(made.moduli), "a modulus is zero")
        if isinstance(made, Tree):
            kinds, sizes, pairs = made.kinds, made.sizes, len(made.indices)
            _demand(len(kinds) == len(sizes) > 0, "each step needs one size")
            _demand(0 <= kinds.min() <= kinds.max() < len(Step), "a step's kind is unknown")
            _demand(1 <= sizes.min() <= sizes.max() <= pairs, "a step's size is out of range")
            _demand(sizes.sum() == pairs == len(made.values), "the sizes do not fit the pairs")
            _demand(made.indices.dtype != object, "an index is too large")
        return made

    def _record(self, cls: Any, data: Any, depth: int) -> Any:
        self._spend(16)
        values = {}
        for name in (field.name for field in fields(cls)):
            value = data.get(name) if isinstance(data, dict) else getattr(data, name, None)
            _demand(value is not None, f"{name} is missing")
            values[name] = self._field(name, value, depth)
        _demand(cls is not Branch or values["low"] <= values["high"], "a branch is empty")
        return cls(**values)

    def _field(self, name: str, value: Any, depth: int) -> Any:
        match name:
            case "inner":
                return self.certificate(value, depth + 1)
            case "branches":
                return tuple([self._record(Branch, v, depth) for v in self._list(name, value)])
            case "forms" | "rows":
                return tuple([self._vector(name, form) for form in self._list(name, value)])
            case "columns" | "weights" | "normal" | "moduli" | "residue":
                return self._vector(name, value)
            case "kinds" | "sizes" | "indices" | "values":
                return self._array(name, value)
            case "method":
                _demand(isinstance(value, str) and len(value) <= 200, "method is not a short text")
                return str(value)
        number = self._integer(name, value)
        _demand(number >= 0 or name not in ("modulus", "gap"), f"{name} is negative")
        return number

    def _list(self, name: str, value: Any) -> list[Any] | tuple[Any, ...]:
        _demand(isinstance(value, list | tuple), f"{name} is not a list")
        self._spend(len(value))
        return value

    def _vector(self, name: str, value: Any) -> tuple[int, ...]:
        return tuple([self._integer(name, item) for item in self._list(name, value)])

    def _array(self, name: str, value: Any) -> np.ndarray:
        if isinstance(value, str):
            try:
                inflater = zlib.decompressobj()
                raw = inflater.decompress(base64.b64decode(value), 8 * MAX_TREE_WORDS)
                value = np.frombuffer(raw, "<i8") if inflater.eof else None
            except (ValueError, zlib.error):
                value = None
            _demand(value is not None, f"{name} is not packed properly, or is too long")
        if type(value) is np.ndarray and value.ndim == 1:
            if value.dtype.kind == "i":
                _demand(len(value) <= MAX_TREE_WORDS, "it is too large")
                return exact(value)
            value = value.tolist()
        return exact(np.array(self._vector(name, value), object))

    def _integer(self, name: str, value: Any) -> int:
        if isinstance(value, str) and re.fullmatch("-?0x[0-9a-f]+", value):
            value = int(value, 16)
        elif isinstance(value, np.integer) and value.dtype.kind in "iu":
            value = int(value)
        _demand(type(value) is int, f"{name} holds something other than an integer")
        _demand(value.bit_length() <= MAX_BITS, f"{name} holds a number that is too large")
        self._spend(value.bit_length() // 64)
        return value

    def _spend(self, words: int) -> None:
        self._words += words
        _demand(self._words <= MAX_WORDS, "it is too large")

"""Writes a certificate as JSON. The checker has the reader, since it trusts no other."""

import base64
import zlib
from dataclasses import fields
from typing import Any

import numpy as np

from densess.check.layout import well_formed
from densess.problem.certificates import Branch, Certificate

_LISTED_WORDS = 1 << 12  # a longer array of a tree is packed
_DECIMAL_BITS = 14_000  # Python refuses to read or write more than 4,300 decimal digits


def certificate_to_json(certificate: Certificate) -> dict[str, Any]:
    return _plain(well_formed(certificate))


def _plain(value: Any) -> Any:
    if isinstance(value, int):
        return value if value.bit_length() <= _DECIMAL_BITS else hex(value)
    if isinstance(value, str):
        return value
    if isinstance(value, np.ndarray):
        if len(value) <= _LISTED_WORDS or value.dtype == object:
            return _plain(tuple(value.tolist()))
        return base64.b64encode(zlib.compress(value.astype("<i8").tobytes(), 1)).decode()
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    head = {} if isinstance(value, Branch) else {"kind": value.kind}
    return head | {field.name: _plain(getattr(value, field.name)) for field in fields(value)}

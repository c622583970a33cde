"""From the text of cells to exact numbers: one cell by `grammar`, a column by `cells`."""

from densess.io.tables.numbers.grammar import (
    COMMA,
    POINT,
    Number,
    Typed,
    as_decimal,
    complaint,
    form_of,
    is_amount,
    is_number,
    parse_amount,
    parse_number,
    without_noise,
)

__all__ = [
    "COMMA",
    "POINT",
    "Number",
    "Typed",
    "as_decimal",
    "complaint",
    "form_of",
    "is_amount",
    "is_number",
    "parse_amount",
    "parse_number",
    "without_noise",
]

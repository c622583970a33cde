"""How to read a file: what the user settled. Whatever is None is detected."""

from dataclasses import asdict, dataclass, fields
from typing import Any

from densess.errors import InputError
from densess.io.tables import FORMATS
from densess.problem.values import stored

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "none": "", "comma": ",", "semicolon": ";"}
_MARKS = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}


@stored("Reading")
@dataclass(frozen=True)
class Reading:
    """`header_line` is 0 for no header. `delimiter` is "" for one cell a line.

    `quotas` pairs a column with a value in it. `width` is the number of totals asked for, and
    `likely` names columns to prefer if the file has them all; both only break ties.
    """

    columns: tuple[str, ...] = ()
    count_column: str | None = None
    id_column: str | None = None
    quotas: tuple[tuple[str, str], ...] = ()
    sheet: str | None = None
    format: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    skip_bad_rows: bool = False
    skip_total_row: bool = False
    exact_digits: bool = False
    width: int | None = None
    likely: tuple[str, ...] = ()

    @property
    def named(self) -> list[str]:
        """Every column that the user referred to."""
        others = [self.count_column, self.id_column, *(column for column, _ in self.quotas)]
        return [*self.columns, *(name for name in others if name is not None)]

    def to_json(self) -> dict[str, Any]:
        """The fields that are not at their default."""
        plain = asdict(Reading())
        chosen = {name: value for name, value in asdict(self).items() if value != plain[name]}
        return {name: _listed(value) for name, value in chosen.items()}


def _listed(value: Any) -> Any:
    return [_listed(item) for item in value] if isinstance(value, tuple) else value


def delimiter_from(text: str) -> str:
    delimiter = _DELIMITERS.get(text.lower(), text)
    if len(delimiter) > 1 or not delimiter.isascii() or delimiter in ('"', "\n", "\r", "\0"):
        raise InputError(f"--delimiter: expected one character, tab, space or none, not {text!r}")
    return delimiter


def mark_from(text: str) -> str:
    if text.lower() not in _MARKS:
        raise InputError(f"--decimal: expected point or comma, not {text!r}")
    return _MARKS[text.lower()]


def reading_from_json(saved: Any) -> Reading:
    """The inverse of `Reading.to_json`, for text that anyone may have written."""
    kinds = {field.name: field.type for field in fields(Reading)}
    if not isinstance(saved, dict) or not saved.keys() <= kinds.keys():
        raise InputError("the reading options are not an object of known options")
    values: dict[str, Any] = {}
    for name, value in saved.items():
        if name == "quotas":
            fits = isinstance(value, list) and all(_texts(q) and len(q) == 2 for q in value)
            values[name] = tuple(map(tuple, value)) if fits else ()
        elif name in ("columns", "likely"):
            values[name] = tuple(value) if (fits := _texts(value)) else ()
        else:
            fits, values[name] = isinstance(value, kinds[name]), value  # type: ignore[arg-type]
        if not fits or (isinstance(value, int) and not 0 <= value < 2**31):
            raise InputError(f"the reading option {name!r} has the wrong type")
    if values.get("format") not in (None, *FORMATS):
        raise InputError("the reading options name an unknown format")
    for name, checked in (("delimiter", delimiter_from), ("decimal", mark_from)):
        if values.get(name) is not None:
            values[name] = checked(values[name])
    return Reading(**values)


def _texts(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)

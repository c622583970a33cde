"""How to read a file: what the user settled. Whatever is None is detected."""

from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from densess.errors import InputError
from densess.io.tables import FORMATS
from densess.io.tables.limits import MAX_DECIMALS
from densess.problem.values import stored

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "none": "", "comma": ",", "semicolon": ";"}
_MARKS = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}


def _option(metavar: str | None, text: str, default: Any = None) -> Any:
    """A field that is an option of the same name on the command line."""
    return field(default=default, metadata={"metavar": metavar, "help": text})


def _flag(text: str) -> Any:
    return _option(None, text, False)


@stored("Reading")
@dataclass(frozen=True)
class Reading:
    """`header_line` is 0 for no header. `delimiter` is "" for one cell a line.

    `labels` names columns of categories, which become columns of codes. `quotas` pairs a column
    with a value to mark, as results and jobs of format 1 did. `width` is the number of totals asked
    for, and `likely` names columns to prefer if the file has them all; both only break ties, except
    that a width of 0 without `columns` adds up nothing.
    """

    columns: tuple[str, ...] = _option(
        "A,B", "Columns to add up, by name or from 1. [default: all numeric]", ()
    )
    count_column: str | None = _option(
        "C", "Column that says how many copies of each row there are."
    )
    id_column: str | None = _option("C", "Column that names the rows in the answer.")
    quotas: tuple[tuple[str, str], ...] = ()
    sheet: str | None = _option("NAME", "Sheet of a workbook, by name or from 1.")
    format: str | None = _option(None, "[default: detected]")
    delimiter: str | None = _option(
        "CHAR", "One character, or tab, space or none. [default: detected]"
    )
    decimal: str | None = _option("point|comma", "The decimal mark. [default: detected]")
    encoding: str | None = _option("NAME", "Such as cp1251. [default: detected]")
    header_line: int | None = _option("N", "Line that holds the column names.")
    skip_bad_rows: bool = _flag("Leave out rows with a bad or empty cell, and count them.")
    skip_total_row: bool = _flag("Leave out a last row that is the total of the others.")
    skip_total_rows: bool = _flag("Leave out totals, subtotals and balances, wherever they stand.")
    visible_only: bool = _flag("Leave out a workbook's hidden rows.")
    blank_as_zero: bool = _flag("An empty cell of a summed column is 0.")
    net: tuple[str, ...] = _option("A,B", "Add a column `net`: A less B, with blanks as 0.", ())
    sign_column: str | None = _option("C:VALUE", "Amounts are negative in rows with this value.")
    round: int | None = _option("N", "Round each cell to N decimals, halves away from zero.")
    duration: str | None = _option("h:mm|m:ss", "What 4:10 means. [default: detected]")
    exact_digits: bool = _flag("Read numbers as stored: 0.30000000000000004, not 0.3.")
    width: int | None = None
    likely: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()

    @property
    def named(self) -> list[str]:
        """Every column that the user referred to."""
        return [*self.columns, *self.net, *self.as_text]

    @property
    def as_text(self) -> list[str]:
        """The columns whose text matters, as in the label 007 or a message about a count."""
        quotas = (column for column, _ in self.quotas)
        others = [self.count_column, self.id_column, self.signs and self.signs[0], *quotas]
        return [*(name for name in others if name is not None), *self.labels]

    @property
    def by_default(self) -> bool:
        """Whether the columns to add up are left to be detected."""
        return not self.columns and not self.likely and self.width != 0

    @property
    def signs(self) -> tuple[str, str] | None:
        """The column and the value of `sign_column`."""
        column, _, value = (self.sign_column or "").rpartition(":")
        return (column.strip(), value.strip()) if column.strip() else None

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


def _mark_from(text: str) -> str:
    if text.lower() not in _MARKS:
        raise InputError(f"--decimal: expected point or comma, not {text!r}")
    return _MARKS[text.lower()]


def checked(reading: Reading) -> Reading:
    """With the options as a user may spell them turned into their values."""
    delimiter, decimal = reading.delimiter, reading.decimal
    if len(reading.net) not in (0, 2):
        raise InputError("--net: expected two columns, as Credit,Debit")
    if reading.sign_column is not None and reading.signs is None:
        raise InputError(f"--sign-column: expected COLUMN:VALUE, not {reading.sign_column[:60]!r}")
    if reading.duration not in (None, "h:mm", "m:ss"):
        raise InputError(f"--duration: expected h:mm or m:ss, not {reading.duration!r}")
    if not 0 <= (reading.round or 0) <= MAX_DECIMALS:
        raise InputError(f"--round: expected 0 to {MAX_DECIMALS} decimals")
    return replace(
        reading,
        delimiter=None if delimiter is None else delimiter_from(delimiter),
        decimal=None if decimal is None else _mark_from(decimal),
    )


def reading_from_json(saved: Any) -> Reading:
    """The inverse of `Reading.to_json`, for text that anyone may have written."""
    kinds = {option.name: option.type for option in fields(Reading)}
    if not isinstance(saved, dict) or not saved.keys() <= kinds.keys():
        raise InputError("the reading options are not an object of known options")
    values: dict[str, Any] = {}
    for name, value in saved.items():
        if name == "quotas":
            fits = isinstance(value, list) and all(_texts(q) and len(q) == 2 for q in value)
            values[name] = tuple(map(tuple, value)) if fits else ()
        elif name in ("columns", "likely", "labels", "net"):
            values[name] = tuple(value) if (fits := _texts(value)) else ()
        else:
            fits, values[name] = isinstance(value, kinds[name]), value  # type: ignore[arg-type]
        if not fits or (isinstance(value, int) and not 0 <= value < 2**31):
            raise InputError(f"the reading option {name!r} has the wrong type")
    if values.get("format") not in (None, *FORMATS):
        raise InputError("the reading options name an unknown format")
    return checked(Reading(**values))


def _texts(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)

"""From the texts of a command's options to the values that `densess.solve` takes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from densess.cli.messages import say
from densess.cli.reading import reading_from
from densess.errors import InputError
from densess.io.conditions.source import Position, columns_named, named_like, subtotal
from densess.io.conditions.values import RELATIVE, bounds
from densess.io.tables.columns import find_column, listing, summed_columns
from densess.io.tables.converting import part_from
from densess.io.tables.data import column_names
from densess.io.tables.formats import read_grid
from densess.io.tables.grid import Grid, texts_at
from densess.io.tables.numbers import COMMA, parse_number
from densess.io.tables.part import Part
from densess.io.tables.reading import Reading
from densess.io.tables.units import option_amount, written_amount
from densess.options import CONDITIONS, OPTIONS

_NAMED = re.compile(r"([^=]+)=([^=]*?)(?:[,;](?=[^=,;0-9][^=,;]*=)|$)")


class Asked:
    """`reading` is known at once. `targets` and `conditions` are once `settle` has seen a file.

    Amounts become text with a decimal point, since the file says what a comma in them means. A
    command may bring its own `reading`, and ask for `more` columns of numbers.
    """

    def __init__(
        self, options: Mapping[str, Any], reading: Reading | None = None, more: Sequence[str] = ()
    ) -> None:
        self._options, self._first = options, options["files"][0]
        self._reading = reading = reading or reading_from(options)
        self._style: tuple[str | None, bool] | None = None
        self._given: Sequence[str] = options.get("target") or ()
        self._listed: tuple[list[str], list[list[str]]] | None = None
        self.targets: list[dict[Any, Any]] = []
        self.conditions = self._conditions()
        keys = list(self._named("--target", self._given) or ())
        if options.get("targets") is not None:
            if self._given:
                raise InputError("give --target or --targets, not both")
            self._listed = _read_targets(options["targets"], reading)
            keys = self._listed[0]
        plain = tuple(key for key in keys if not subtotal(key, self._is_column))
        numbers, labels = columns_named(keys, self.conditions, self._is_column)
        numbers, labels = [*numbers, *more], list(dict.fromkeys([*labels, *reading.labels]))
        if self._listed and plain:
            reading = replace(reading, width=len(plain), likely=() if reading.columns else plain)
        elif keys or (
            not self._given and self.conditions.keys() - {"tolerance", "modulus", "size", "counts"}
        ):
            reading = replace(reading, columns=reading.columns or plain)
            reading = replace(reading, width=len(reading.columns))
        elif reading.width is None:
            reading = replace(
                reading, width=len(reading.columns) or _likely_width(self._given, reading.decimal)
            )
        self.reading, self._extra = replace(reading, labels=tuple(labels)), 0
        if numbers:
            self._read_also(numbers)

    def _is_column(self, name: str) -> bool:
        return named_like(name, column_names(self._first, self._reading)) is not None

    def _read_also(self, numbers: list[str]) -> None:
        """Columns that a condition names have another job, unless the target needs them too."""
        reading = self.reading
        grid = read_grid(
            self._first, replace(reading, labels=(*reading.labels, *numbers)), head=True
        )
        more = {find_column(grid, name): name for name in numbers}
        summed = summed_columns(grid, reading) if reading.width != 0 else []
        if not reading.columns and len(summed) != reading.width:
            summed = [j for j in summed if j not in more] or summed
        unique = len(set(grid.names)) == len(grid.names) and grid.header
        names = [grid.names[j] if unique else str(j + 1) for j in dict.fromkeys([*summed, *more])]
        self.reading = replace(reading, columns=tuple(names), width=len(names), likely=())
        self._extra = len(names) - len(summed)

    def settle(self, part: Part) -> list[int]:
        self._style = self.reading.decimal, part.decimal_comma
        names = part.names[: len(part.names) - self._extra]
        self.conditions = self._conditions(part, names)
        if self._listed is not None:
            keys = self._places("--targets", self._listed[0], part, names, by_order=True)
            self.targets = [dict(zip(keys, row, strict=True)) for row in self._listed[1]]
        elif named := self._named("--target", self._given):
            keys = self._places("--target", list(named), part, names)
            self.targets = [dict(zip(keys, named.values(), strict=True))]
        elif given := self._given or (part.target or [])[: len(names)]:
            amounts = self._amounts("--target", given, len(names))
            if len(amounts) != len(names):
                raise _mismatch("--target", len(amounts), part, names)
            self.targets = [{Position(j): text for j, text in enumerate(amounts)}]
        elif not names:
            self.targets = [{}]
        self.targets = [
            dict(sorted(t.items(), key=lambda p: p[0] if type(p[0]) is Position else len(names)))
            for t in self.targets
        ]
        return part.decimals

    def _places(
        self, option: str, keys: list[str], part: Part, names: list[str], by_order: bool = False
    ) -> list[Any]:
        """The `Position` of each plain key. Subtotals stay as they are."""
        plain = [key for key in keys if key in names or not subtotal(key, self._is_column)]
        found: dict[str, int | None] = {
            key: _position(key, names, self.reading.columns) for key in plain
        }
        if by_order and len(plain) != len(names):
            raise _mismatch("each line of --targets", len(plain), part, names)
        if by_order and all(j in (None, k) for k, j in enumerate(found.values())):
            unknown = [(key, names[k]) for k, (key, j) in enumerate(found.items()) if j is None]
            if len(plain) > 1 and unknown and not unknown[0][0].startswith("column"):
                pairs = listing([f"{key} for {name}" for key, name in unknown])
                say(f"warning: --targets has other names, so it is read by position: {pairs}")
            found = {key: k for k, key in enumerate(plain)}
        if by_order and None in found.values():
            raise InputError(
                f"--targets has the columns {listing(plain)}, but the data have {listing(names)}"
            )
        for key in (key for key, j in found.items() if j is None):
            raise InputError(
                f"{option}: {key!r} is not one of the summed columns, {listing(names)}"
            )
        if sorted(j or 0 for j in found.values()) != list(range(len(names))):
            raise InputError(f"{option}: name each of {listing(names)} once")
        return [Position(found[key] or 0) if key in found else key for key in keys]

    def _conditions(self, part: Part | None = None, names: Sequence[str] = ()) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name in CONDITIONS:
            option, texts = OPTIONS[name].flag or "", self._options.get(name)
            if texts is None or texts == ():
                continue
            match OPTIONS[name].grammar:
                case "text":
                    found[name] = texts
                case "quota":
                    found[name] = self._quotas(option, [_quota(option, text) for text in texts], {})
                case "filter":
                    found[name] = {}
                    for column, equals, value in (text.partition("=") for text in texts):
                        if not equals or not column.strip():
                            raise InputError(f"{option}: expected NAME=VALUE, not {column[:60]!r}")
                        column, value = self._compared(column.strip(), value.strip())
                        found[name].setdefault(column, []).append(value)
                case grammar:
                    found[name] = self._named(option, texts)
                    if found[name] is None and grammar == "named":
                        raise InputError(f"{option}: name its column, as rate=8..")
                    if found[name] is None and part:
                        found[name] = self._amounts(option, texts, len(names))
                        if 1 != len(found[name]) != len(names) > 0:
                            raise _mismatch(option, len(found[name]), part, names)
        if (path := self._options.get("quota_file")) is not None:
            found["quotas"] = self._quotas("--quotas", _read_quotas(path), found.get("quotas", {}))
        for flag, name in (("fewest", "minimize"), ("most", "maximize")):
            if self._options.get(flag):
                if found.keys() & {"minimize", "maximize"}:
                    raise InputError(f"--{flag} cannot be combined with another objective")
                found[name] = 1
        return found

    def _quotas(
        self, option: str, given: list[tuple[str, str, str]], quotas: dict[str, dict[str, str]]
    ) -> dict[str, dict[str, str]]:
        for column, label, rows in given:
            if label in quotas.setdefault(column, {}):
                raise InputError(f"{option}: {column}:{label} is given twice")
            quotas[column][label] = self._amount(option, rows)
        return quotas

    def _named(self, option: str, values: Sequence[str]) -> dict[str, str] | None:
        """The pairs of `a=1 b=2` or `a=1,b<=2`, or None if no value is named."""
        if not any("=" in value for value in values):
            for value in (value for value in values if re.search(".[<>]", value)):
                raise InputError(
                    f"{option}: ends are included, so write {value[:60]!r} with <= or >="
                )
            return None
        found: dict[str, str] = {}
        for value in values:
            pairs = [] if re.search(r"\[[^]]*=", value) else _NAMED.findall(value)
            if sum(len(name) + len(text) + 2 for name, text in pairs) != len(value) + 1:
                pairs = [value.rpartition("=")[::2]]
            for name, text in (self._compared(name.strip(), text.strip()) for name, text in pairs):
                if not name:
                    raise InputError(f"{option}: name every value, as amount=12.50, or none")
                if name in found:
                    upper, lower = sorted([found[name], text], key=lambda end: end[:2] != "..")
                    if not (upper.startswith("..") and lower.endswith("..")):
                        raise InputError(
                            f"{option}: {name!r} is given twice; name each column once"
                        )
                    text = lower + upper[2:]
                found[name] = text
        return {name: self._amount(option, text) for name, text in found.items()}

    def _compared(self, name: str, text: str) -> tuple[str, str]:
        """`kg<=5` is `kg=..5`."""
        if not name.endswith(("<", ">")) or self._is_column(name):
            return name, text
        return name[:-1].strip(), f"..{text}" if name[-1] == "<" else f"{text}.."

    def _amounts(self, option: str, values: Sequence[str], width: int) -> list[str]:
        """Values apart by semicolons or commas. For one column, 1,234.56 is one value."""
        texts, commas = [], self._style is not None and (self._style[1] or self._style[0] == COMMA)
        for value in values:
            ends = [end.removesuffix("%") for end in value.split("..") if end]
            one = all(parse_number(end) or parse_number(end, COMMA) for end in ends)
            fraction = any("." in end or (commas and parse_number(end, COMMA)) for end in ends)
            whole = width == 1 and one and fraction
            texts += value.split(";") if ";" in value else [value] if whole else value.split(",")
        return [self._amount(option, text) for text in texts]

    def _amount(self, option: str, text: str) -> str:
        return text if self._style is None else _with_points(option, text, *self._style)


def _with_points(option: str, text: str, decimal: str | None, commas: bool) -> str:
    ends = [end.strip() for end in text.split("..", 1)]
    for k, end in enumerate(ends):
        if ":" not in end and (end or len(ends) == 1):
            suffix = next((suffix for suffix in RELATIVE if end.endswith(suffix)), "")
            value = option_amount(option, end.removesuffix(suffix), "plain", decimal, commas)
            ends[k] = f"{value}{suffix}"
    return "..".join(ends)


def _likely_width(values: Sequence[str], decimal: str | None) -> int | None:
    """How many numbers `_amounts` will find, before the file is known."""
    if len(values) == 1 and ";" not in (value := values[0].strip(".")) and "," in value:
        grouped = "." in value and (parse_number(value) or parse_number(value, COMMA))
        if grouped or (decimal == COMMA and parse_number(value, COMMA)):
            return None
    return sum(value.count(";" if ";" in value else ",") + 1 for value in values) or None


def _position(name: str, names: Sequence[str], typed: Sequence[str]) -> int | None:
    for labels in (names, typed[: len(names)]):
        for spelling in (name, f"column{name}"):
            if (found := named_like(spelling, labels)) is not None:
                return labels.index(found)
    return None


def _quota(option: str, text: str) -> tuple[str, str, str]:
    category, _, rows = text.rpartition("=")
    column, colon, label = category.partition(":")
    if not colon or not column.strip():
        raise InputError(f"{option}: expected COLUMN:VALUE=K, not {text[:60]!r}")
    return column.strip(), label.strip(), rows


def _mismatch(option: str, count: int, part: Part, names: Sequence[str]) -> InputError:
    width = len(names)
    advice = "choose the columns with --columns"
    if count > width:
        unused = [note for note in part.notes if note.startswith("not added up")]
        advice = unused[0] if unused else "write decimals with a point, and no thousands marks"
    elif count == 1 and width == 2 and "no header" in part.notes:
        advice += ", or pass --decimal comma if each line is one number"
    elif count == 1 and "no header" in part.notes:
        advice += ", or pass --format list if the file is one list of numbers"
    return InputError(
        f"{option} has {count} number{'s' * (count != 1)}, but there "
        f"{'is 1 column' if width == 1 else f'are {width} columns'} to add up "
        f"({listing(names)}); {advice}"
    )


def _texts(grid: Grid) -> list[list[str]]:
    return [
        [text.strip() for text in texts_at(cells, np.arange(len(grid)))] for cells in grid.columns
    ]


def _read_quotas(path: str) -> list[tuple[str, str, str]]:
    """A first line whose least and most are words is a header."""
    grid = read_grid(path, Reading(header_line=0))
    rows = list(zip(*_texts(grid), strict=True))
    if len(grid.columns) not in (3, 4) or grid.ragged:
        raise InputError(f"{grid.name}: expected column, value, least and most in every line")
    if rows and not re.search("[0-9]", "".join(rows[0][2:])):
        rows = rows[1:]
    if not rows:
        raise InputError(f"{grid.name}: there is no quota in it")
    commas = grid.delimiter == ";"
    return [(c, v, _with_points(grid.name, "..".join(ends), None, commas)) for c, v, *ends in rows]


def _read_targets(path: str, data: Reading) -> tuple[list[str], list[list[str]]]:
    """Every column of amounts or ranges, unless the header has those that `--columns` names."""
    reading = Reading(decimal=data.decimal, likely=data.columns, width=len(data.columns) or None)
    if data.columns and all(map(str.isdecimal, data.columns)):
        reading = replace(reading, likely=())
    grid = read_grid(path, reading)
    if any(
        re.search(r"\.\.-?\d|\d%?\.\.", text)
        for text in [*grid.names, *map(" ".join, _texts(grid))]
    ):
        return _read_ranges(path, reading)
    part = part_from(grid, reading)
    if not part.rows:
        raise InputError(f"{grid.name}: there is no target in it")
    for warning in part.warnings:
        if "--skip-total-row" not in warning:
            say(f"warning: {warning}")
    rows = part.chunk(0, part.rows, tuple(part.decimals)).rows.tolist()
    return part.names, [list(map(written_amount, row, part.decimals, part.units)) for row in rows]


def _read_ranges(path: str, reading: Reading) -> tuple[list[str], list[list[str]]]:
    """A column is one of targets if its first cell is. Every other cell of it must be one too."""
    grid = read_grid(path, replace(reading, header_line=0))
    columns, commas = _texts(grid), grid.delimiter == ";"
    if grid.ragged:
        raise InputError(
            f"{grid.name}, {grid.place(min(grid.ragged))}: it has another number of cells"
        )

    def amount(text: str) -> str:
        spelled = _with_points(grid.name, text, reading.decimal, commas)
        bounds(spelled, grid.name, "minutes" if ":" in text else "plain", shares=True)
        return spelled

    def is_amount(text: str) -> bool:
        return bool(re.fullmatch(r"\W*\d[\d\W]*", text))

    headed = not any(is_amount(cells[0]) for cells in columns)
    found = {
        cells[0] if headed else f"column{j + 1}": cells[headed:]
        for j, cells in enumerate(columns)
        if is_amount(cells[headed])
    }
    if reading.likely and all(named_like(name, found) for name in reading.likely):
        found = {name: found[named_like(name, found)] for name in reading.likely}
    return list(found), [list(map(amount, row)) for row in zip(*found.values(), strict=True)]

"""The totals that the options ask for, matched with the columns of the data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from densess.cli.amounts import (
    amount,
    likely_width,
    listed_amounts,
    named_amounts,
    quotas_from,
)
from densess.cli.messages import say
from densess.cli.reading import reading_from
from densess.errors import InputError
from densess.io.tables.columns import listing
from densess.io.tables.converting import part_from
from densess.io.tables.formats import read_grid
from densess.io.tables.header import folded
from densess.io.tables.numbers import Number
from densess.io.tables.part import Part
from densess.io.tables.reading import Reading


class Asked:
    """`reading` is known at once, and the amounts once `settle` has seen the first file."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = options
        self._given: Sequence[str] = options.get("target") or ()
        self._listed: Part | None = None
        self.targets: list[list[Number]] = []
        self.tolerance: list[Number] = []
        self.modulus: list[Number] = []
        quotas = tuple(quota[:2] for quota in quotas_from(options.get("quota") or ()))
        reading = replace(reading_from(options), quotas=quotas)
        if options.get("targets") is not None:
            if self._given:
                raise InputError("give --target or --targets, not both")
            self._listed = _read_targets(options["targets"], reading)
            names = tuple(self._listed.names) if not reading.columns else ()
            reading = replace(reading, width=len(self._listed.names), likely=names)
        elif named := named_amounts("--target", self._given):
            columns = reading.columns or tuple(name for name, _ in named)
            reading = replace(reading, columns=columns, width=len(columns))
        else:
            width = len(reading.columns) or likely_width(self._given, reading.decimal)
            reading = replace(reading, width=width)
        self.reading = reading

    def settle(self, part: Part) -> list[int]:
        """The decimals that each column needs, so that every amount is whole."""
        if self._listed is not None:
            self.targets = _listed_targets(self._listed, part)
        elif given := self._given or part.target:
            self.targets = [self._amounts("--target", given, part, None)]
        zero = Number(0, 0)
        self.tolerance, self.modulus = (
            self._amounts(f"--{key}", self._options.get(key) or ["0"], part, zero)
            for key in ("tolerance", "modulus")
        )
        for option, numbers in (("--tolerance", self.tolerance), ("--modulus", self.modulus)):
            if any(number.digits < 0 for number in numbers):
                raise InputError(f"{option}: must not be negative")
        columns = zip(*self.targets, self.tolerance, self.modulus, strict=True)
        return [max(number.trimmed().places for number in column) for column in columns]

    def _amounts(
        self, option: str, values: Sequence[str], part: Part, default: Number | None
    ) -> list[Number]:
        """One for each column. An option with a `default` may also give one for all."""
        style, width = (self.reading.decimal, part.decimal_comma), len(part.names)
        if named := named_amounts(option, values):
            found = {_position(option, n, part): amount(option, t, *style) for n, t in named}
            if len(found) < len(named) or (default is None and len(found) < width):
                raise InputError(f"{option}: name each of {listing(part.names)} once")
            return [found.get(j) or Number(0, 0) for j in range(width)]
        numbers = listed_amounts(option, values, width, *style)
        if default is not None and len(numbers) == 1:
            return numbers * width
        if len(numbers) != width:
            raise _mismatch(option, len(numbers), part)
        return numbers


def _position(option: str, name: str, part: Part) -> int:
    for spell in (str, folded):
        for labels in (part.names, part.reading.columns):
            if spell(name) in (known := [spell(label) for label in labels]):
                return known.index(spell(name))
    if name.isdecimal() and f"column{name}" in part.names:
        return part.names.index(f"column{name}")
    raise InputError(f"{option}: {name!r} is not one of the summed columns, {listing(part.names)}")


def _mismatch(option: str, count: int, part: Part) -> InputError:
    width = len(part.names)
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
        f"({listing(part.names)}); {advice}"
    )


def _read_targets(path: str, data: Reading) -> Part:
    """Every numeric column, unless the header has those that `--columns` names."""
    reading = Reading(decimal=data.decimal, likely=data.columns, width=len(data.columns) or None)
    if data.columns and all(map(str.isdecimal, data.columns)):
        reading = replace(reading, likely=())
    grid = read_grid(path, reading)
    part = part_from(grid, reading)
    if not part.rows:
        raise InputError(f"{grid.name}: there is no target in it")
    for warning in part.warnings:
        if "--skip-total-row" not in warning:
            say(f"warning: {warning}")
    return part


def _listed_targets(listed: Part, part: Part) -> list[list[Number]]:
    theirs, ours = ([folded(name) for name in p.names] for p in (listed, part))
    if len(theirs) != len(ours):
        raise _mismatch("each line of --targets", len(theirs), part)
    order = list(range(len(ours)))
    if set(theirs) == set(ours) and len(set(ours)) == len(ours):
        order = [theirs.index(name) for name in ours]
    elif any(name in ours and name != ours[j] for j, name in enumerate(theirs)):
        raise InputError(
            f"--targets has the columns {listing(listed.names)}, but the data have "
            f"{listing(part.names)}"
        )
    rows = listed.chunk(0, listed.rows, tuple(listed.decimals)).rows.tolist()
    return [[Number(row[j], listed.decimals[j]) for j in order] for row in rows]

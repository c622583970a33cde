"""Tables laid out for the eye: between rules and bars, or in columns aligned with spaces."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from densess.io.tables.detection.header import Row
from densess.io.tables.grid import SAMPLE_ROWS
from densess.io.tables.numbers import form_of, is_amount, is_number

_STROKES = "-=_─━═"
_RULE = re.compile(
    rf"(?m)^(?=[^\n]*?(?:[{_STROKES}]{{3}}|\|\s?:?-))[{_STROKES}|+:,; \t\u2500-\u257f]+\r?$"
    r"|^```\w*\r?$|^(?:\([0-9]+ rows?(?: affected)?\)|[0-9]+ rows? in set \([0-9.]+ sec\))\r?$"
)
_BARS = str.maketrans("│┃║┆", "||||")
_OUTER_BARS = re.compile(r"(?m)^ *\|(.*)\| *(\r?)$")
_BOLD = re.compile(r"\*\*([^*|\n]+)\*\*")
_GAP = re.compile(r"\S  +\S")
_HEADER_TRIES = 12  # Title lines with wide gaps, such as "Date: …      Page 1".
_MOST_CHARACTERS = 1 << 28


def is_ruled(head: str) -> bool:
    # A rule inside a quoted cell is that cell's text.
    return any(head.count('"', 0, rule.start()) % 2 == 0 for rule in _RULE.finditer(head[:8192]))


def without_rules(text: str) -> tuple[str, set[int]]:
    """The text with its rules emptied and its frame taken off, and the lines that were rules."""
    lines = text.split("\n")
    rules = {at for at, line in enumerate(lines, 1) if _RULE.fullmatch(line)}
    text = "\n".join("" if at in rules else line for at, line in enumerate(lines, 1))
    return _OUTER_BARS.sub(r"\1\2", _BOLD.sub(r"\1", text.translate(_BARS))), rules


def has_gaps(line: str) -> bool:
    return bool(_GAP.search(line))


def aligned_rows(text: str) -> list[Row] | None:
    """Cells by where they stand on the line. None unless the lines form such columns."""
    if not has_gaps(text[: 1 << 17]) or '"' in text:
        return None
    lines = [(at, line.rstrip().expandtabs()) for at, line in enumerate(text.split("\n"), 1)]
    table = [(at, line) for at, line in lines if has_gaps(line) or re.search("[0-9]", line)]
    if len(table) < 2 or len(table) * max(len(line) for _, line in table) > _MOST_CHARACTERS:
        return None
    sample, best = [line for _, line in table[:SAMPLE_ROWS]], (0, 0)
    for start, line in enumerate(sample[: min(_HEADER_TRIES, len(sample) - 1)]):
        if has_gaps(line) and not _has_figures(line):
            best = max(best, (len(_edges(sample[start:], True)), -start))
    headed, start = best[0] > 2, -best[1]
    if not headed and len({len(line.split()) for line in sample[len(sample) // 2 :]}) == 1:
        ends = {tuple(m.end() for m in re.finditer(r"\S+", line))[-1] for line in sample}
        if len(ends) == 1 or len(sample[0].split()) == len(sample[-1].split()):
            return None
    start *= headed
    edges = _edges([line for _, line in table[start:]], headed)
    inside = {at for at, _ in table[start:]}
    rows = [
        (at, [line[a:b].strip() for a, b in pairwise(edges)] if at in inside else [line.strip()])
        for at, line in lines
    ]
    cells = (cell for at, row in rows[: 2 * SAMPLE_ROWS] if at in inside for cell in row)
    return None if len(edges) < 3 or any(map(_is_several, cells)) else [*rows]


def _has_figures(line: str) -> bool:
    forms = (form_of(cell) for cell in re.split("  +", line) if re.search("[0-9]", cell))
    amounts = any(form and not form.measure for form in forms)  # "30 days" may be a name.
    return amounts or bool(re.search("[0-9][.,:][0-9]", line)) or is_number(line.split()[-1])


def _is_several(cell: str) -> bool:
    words = cell.split()
    numbers = len(words) > 1 and all(map(is_number, words)) and not is_amount(cell)
    return numbers or (has_gaps(cell) and not is_amount(cell))


def _edges(lines: Sequence[str], headed: bool) -> list[int]:
    """Where each column starts, and where the last ends."""
    width = max(map(len, lines))
    ink = np.array([line.ljust(width) for line in lines]).view(np.uint32).reshape(-1, width) != 32
    changes = np.flatnonzero(np.diff(ink.any(axis=0), prepend=False, append=False)).tolist()
    spans = [changes[:2]]
    for start, stop in zip(changes[2::2], changes[3::2], strict=True):
        left, right = ink[:, slice(*spans[-1])].any(axis=1), ink[:, start:stop].any(axis=1)
        # One space between two words of a cell, wherever both sides have text.
        tight = start - spans[-1][1] == 1
        close = tight and (ink[:, start - 2] & ink[:, start])[left & right].all()
        # Or the two sides make one amount, as a sign or a currency set apart does.
        joined = filter(None, (line[spans[-1][0] : stop].strip() for line in lines[1:SAMPLE_ROWS]))
        close = close or ((left & right)[1:].any() and all(map(is_amount, joined)))
        if headed:
            # A name may stand beside its numbers, and not above them.
            beside = left[0] != right[0] and not (left if left[0] else right)[1:].any()
            named = left[0] and right[0] and right[1:].any() and left[1:].any()
            close = beside or (close and not named) or (tight and not right[0])
        if close:
            spans[-1][1] = stop
        else:
            spans.append([start, stop])
    return [0, *(start for start, _ in spans[1:]), width]

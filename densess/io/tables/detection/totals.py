"""Finds the rows of a report that are not items: totals, subtotals and balances.

A word alone proves little, since Total also sells fuel. So a row is a total if its label can mean
nothing else, or if two signs agree: a word, a gap where items have an id, or being the sum of the
rows beside it.
"""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from densess.io.tables.grid import Cells, Grid, blanks, is_text, texts_at
from densess.io.tables.numbers.cells import Column
from densess.io.tables.numbers.scaling import narrowed, summable

_SEARCHED = 200_000  # Rows searched in a few milliseconds. A longer report has totals at its ends.
_TRIAL = 50  # Unlabelled rows with a gap that are tried before the rest: most must be sums.

_SURE = (
    r"sub[- ]?tota\w*|grand[- ]total|sous[- ]total|total (?:g[eé]n[eé]ral|geral)|eindtotaal"
    r"|delsumma|(?:zwischen|gesamt|end)(?:summe|ergebnis)|(?:opening|closing|beginning|ending"
    r"|starting|previous) bal(?:ance)?|bal(?:ance|\.)? (?:[bc]/?[fd]|forward|fwd|as (?:of|at))"
    r"|(?:brought|carried) (?:forward|down)"
    r"|(?:anfangs|end|er[oö]ffnungs|schluss|begin|eind)(?:saldo|bestand)"
    r"|saldovortrag|(?:alter|neuer) (?:saldo|kontostand)|(?:ancien|nouveau) solde|solde (?:initial"
    r"|final|d.ouverture|de cl[oô]ture|pr[eé]c[eé]dent|au)|report [aà] nouveau"
    r"|saldo (?:inicial|finale?|anterior|iniziale|precedente|początkowe|końcowe)"
    r"|(?:in|ut)gående (?:saldo|balans)"
    r"|(?:входящий|исходящий|начальный|конечный) остаток|(?:остаток|сальдо) на|итого"
)
_LIKELY = (
    r"tota+l(?:s|e|es|i|t)?|totaux|sum|\w*summe|gesamt\w*|insgesamt|ergebnis|somme|somma|suma|soma"
    r"|summa|i alt|yhteensä|razem|ogółem|celkem|součet|spolu|összesen|toplam|ukupno|итог|всего"
    r"|разом|всього|σύνολο|jumlah|tổng|المجموع|الإجمالي|סה.כ|balance|saldo|solde|kontostand|übertrag"
)
# Scripts that do not part their words.
_UNSPACED = r"[合小総总總累][計计]|[합소총]계|期[初末首][余餘残][额額高]|繰越|รวม|कुल"
_ANY = rf"\b(?:{_SURE}|{_LIKELY})\b|{_UNSPACED}|^\s*\*+\s*$"


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    """On first use, which a file without text never comes to."""
    return re.compile(pattern, re.MULTILINE)


def ends_in_total(columns: Sequence[Column], row: int = -1) -> bool:
    """Whether the last row, or the first, is the sum of all the others."""
    size = len(columns[0].values)
    filled = [narrowed(column.values) for column in columns if row % max(size, 1) not in column.bad]
    if size < 3 or not any(values[row] for values in filled):
        return False
    others = slice(1, None) if row == 0 else slice(-1)
    # The first sum may wrap round, which keeps equality but could invent it.
    return all(v[others].sum() == v[row] == v[others].sum(dtype=object) for v in filled)


def find_totals(
    grid: Grid, summed: dict[int, Column], thorough: bool
) -> tuple[list[int], list[int]]:
    """The rows that are totals, and those that only their label calls one."""
    size, columns = len(grid), list(summed.values())
    others = [cells for j, cells in enumerate(grid.columns) if j not in summed]
    texts = [cells for cells in others if is_text(cells)]
    totals, doubtful = [], []
    ends = (end for cells in texts for end in (cells[:1000], cells[-1000:]))
    if thorough or size <= _SEARCHED or any(len(_with_words(end)) for end in ends):
        labels = _labels(texts) | dict.fromkeys(grid.summing, "sure")
        totals = _confirmed(labels, others, columns)
        doubtful = sorted({row for row, label in labels.items() if label == "whole"} - {*totals})
    if grid.partial:
        return totals, []
    if not totals and ends_in_total(columns):
        totals = [size - 1]
    elif not totals and size > 3 and ends_in_total(columns, 0):
        totals = [0]
    elif totals and totals[-1] < size - 1:
        items = [Column(np.delete(column.values, totals)) for column in columns]
        totals += [size - 1] * ends_in_total(items)
    return totals, [row for row in doubtful if row not in totals[-1:] + totals[:1]]


def _with_words(cells: Cells) -> np.ndarray:
    if isinstance(cells, Sequence | np.ndarray):
        search = _compiled(_ANY).search
        found = {
            text for text in set(cells) if len(text) > 1 or text == "*" if search(text.lower())
        }
        return np.flatnonzero([cell in found for cell in cells] if found else [])
    return cells.str.contains(f"(?i){_ANY}").arg_true().to_numpy()


def _labels(texts: Sequence[Cells]) -> dict[int, str]:
    """The rows with a telling word: "sure", the "whole" of a cell, or a "part" of one."""
    labels: dict[int, str] = {}
    for cells in texts:
        rows = _with_words(cells)
        if len(rows) > max(10, 0.7 * len(cells)):  # The word describes the items.
            continue
        for row, text in zip(rows.tolist(), texts_at(cells, rows), strict=True):
            letters = " ".join(re.findall(r"[^\W\d_]+", text.lower()))
            if _compiled(rf"^\W*(?:{_SURE})\b|\b(?:{_SURE})\W*$").search(text.lower()):
                labels[row] = "sure"
            elif labels.get(row, "part") == "part":
                whole = _compiled(f"{_LIKELY}|{_UNSPACED}").fullmatch(letters)
                labels[row] = "whole" if whole else "part"
    return labels


def _confirmed(labels: dict[int, str], others: Sequence[Cells], columns: list[Column]) -> list[int]:
    size = len(columns[0].values)
    gaps, rare_gaps = np.zeros(size, bool), np.zeros(size, bool)
    for empty in map(blanks, others):
        if 0 < (count := int(empty.sum())) <= 0.6 * size:  # Groups of one have a subtotal each.
            gaps |= empty
            if count - empty[list(labels)].sum() <= 0.02 * size:
                rare_gaps |= empty
    sure = {
        row
        for row, label in labels.items()
        if label == "sure"
        or (rare_gaps[row] and (label == "whole" or row == size - 1 or len(labels) > 1))
        or (label == "whole" and row in (0, size - 1))
    }
    numbered = np.any([column.values != 0 for column in columns], axis=0) if gaps.any() else gaps
    unlabelled = [row for row in np.flatnonzero(gaps & numbered).tolist() if row not in labels]
    if trial := unlabelled[:_TRIAL]:
        sums = _sums([*labels, *unlabelled[: _TRIAL + 1]], sure, columns)
        passed = [sums[row] for row in trial if row in sums]
        if 2 * len(passed) <= len(trial) or max(passed) < 2:
            unlabelled = []
    return sorted(sure | _sums([*labels, *unlabelled], sure, columns).keys())


def _sums(candidates: list[int], sure: set[int], columns: list[Column]) -> dict[int, int]:
    """The candidates that, in some column, add up a run of items beside them; and its length.

    A run above starts at the top or at an earlier total, and may include an opening balance. A run
    below ends at the next candidate or at the bottom.
    """
    found: dict[int, int] = {}
    candidates = sorted(candidates)
    for column in columns if candidates else ():
        values = summable(column.values, len(column.values))
        items = values.copy()
        items[candidates] = 0
        running = np.cumsum(items)
        # The sum of the items above each total, and its row. `missed` adds the false candidates.
        starts, missed = {0: -1}, 0
        if candidates[0] == 0 and 0 in sure:
            starts[-int(values[0])] = 0
        for row, following in zip(candidates, [*candidates[1:], len(values)], strict=True):
            value, above = int(values[row]), int(running[row]) + missed
            ends = following, len(values)
            below = [end for end in ends if running[end - 1] - running[row] == value]
            if value and (above - value in starts or below):
                upward = above - value in starts
                run = row - starts[above - value] if upward else below[0] - row
                found[row] = max(found.get(row, 0), run - 1)
            if row in found or row in sure:
                starts[above] = row
            else:
                missed += value
    return found

"""Whatever the conventions, a table is read as it was meant, or a message says what to pass."""

import random
from fractions import Fraction

from densess.errors import InputError
from tests.tables.conventions import random_list, random_table


def values(data):
    return [Fraction(value, 10 ** data.decimals[0]) for value in data.rows[:, 0].tolist()]


def test_random_tables(read, either_path):
    rng, at_once = random.Random(1), 0
    for _ in range(150):
        table = random_table(rng)
        options = {"columns": ("amount",), "width": 1, "skip_total_rows": table.has_totals}
        try:
            data = read(table.text, **options)
            said = " ".join(data.warnings)
        except InputError as error:
            data, said = None, str(error)
        if data is None or values(data) != table.values:
            assert "--decimal" in said, table.text
            assert values(read(table.text, decimal=table.mark, **options)) == table.values
        else:
            at_once += 1
            kept = read(table.text, **options | {"skip_total_rows": False})
            assert ("--skip-total-row" in " ".join(kept.warnings)) == table.has_totals, table.text
    assert at_once > 135


def test_random_lists(read):
    rng, at_once = random.Random(2), 0
    for _ in range(600):
        pasted = random_list(rng)
        try:
            data = read(pasted.text, "t.txt", width=1)
            said = " ".join(data.warnings)
        except InputError as error:
            data, said = None, str(error)
        if data is not None and values(data) == pasted.values:
            at_once += 1
        elif "--decimal" in said:
            assert values(read(pasted.text, "t.txt", width=1, decimal=pasted.mark)) == pasted.values
        else:
            assert "semicolons" in said, (pasted.text, said)
    assert at_once > 500

"""Random tables as offices write them, with the numbers that they stand for."""

import csv
import io
from fractions import Fraction
from typing import NamedTuple

MARKS = [(".", ""), (".", ","), (".", " "), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]
SIGNS = ["-{}", "{}-", "({})", "−{}", "{} CR"]
CURRENCIES = ["{}", "{}", "${}", "{} €", "AED {}", "R {}", "{} zł", "Rs. {}", "{}円", "${} USD"]
TITLES = [[], [], [["Open items"]], [["Acme, Inc."], ["Printed 3 May 2026"], []]]
TOTALS = ["Total", "Grand Total", "Summe", "Total général", "Итого", "合計", "Totale"]


class Written(NamedTuple):
    text: str
    mark: str
    values: list[Fraction]
    has_totals: bool


def amount_writer(rng):
    """A function from hundredths to text, and its decimal mark."""
    (mark, group), sign, currency = map(rng.choice, (MARKS, SIGNS, CURRENCIES))
    whole_style = rng.choice([mark + "00", "", mark + "-"])

    def write(cents):
        digits = f"{abs(cents) // 100:,}".replace(",", group)
        ending = f"{mark}{abs(cents) % 100:02}" if cents % 100 else whole_style
        if cents < 0 and sign == "{}-" and ending.endswith("-"):
            ending = mark + "00"
        return (sign if cents < 0 else "{}").format(currency.format(digits + ending))

    return write, mark


def random_cents(rng, count):
    unit, low = rng.choice([1, 1, 100]), rng.choice([1, -(10**5)])
    cents = [unit * (rng.randint(low, 10 ** rng.randint(3, 7)) or 1) for _ in range(count)]
    return [abs(cents[0]), *cents[1:]]


def random_table(rng):
    (write, mark), cents = amount_writer(rng), random_cents(rng, rng.randint(4, 12))
    rows = [[f"I-{k}", rng.choice(["Ann", "Bo Ltd"]), write(c)] for k, c in enumerate(cents)]
    totals = rng.choice(["", "", "last", "first", "groups"])
    if totals == "groups":
        rows.insert(2, ["Subtotal", "", write(sum(cents[:2]))])
        rows.append(["Subtotal", "", write(sum(cents[2:]))])
    if totals:
        total = [rng.choice(TOTALS), "", write(sum(cents))]
        rows.insert(0 if totals == "first" else len(rows), total)
    rows.insert(0, ["ref", "name", "amount"])
    title, layout = rng.choice(TITLES), rng.choice([*",;\t|", "aligned", "markdown"])
    if len(layout) == 1:
        csv.writer(out := io.StringIO(), delimiter=layout).writerows(title + rows)
        text = out.getvalue()
    else:
        form = "{:<15}{:<8}{:>26}" if layout == "aligned" else "| {} | {} | {} |"
        lines = [form.format(*row) for row in rows]
        lines[1:1] = ["|---|---|--:|"] * (layout == "markdown")
        text = "\n".join([*map("".join, title), *lines]) + "\n"
    return Written(text, mark, [Fraction(c, 100) for c in cents], bool(totals))


def random_list(rng):
    (write, mark), cents = amount_writer(rng), random_cents(rng, rng.randint(3, 8))
    separator = rng.choice([" ", ", ", "; ", "\t", " + ", " | "])
    text = rng.choice(["{}", "[{}]", "{{{}}}"]).format(separator.join(map(write, cents)))
    return Written(text + "\n", mark, [Fraction(c, 100) for c in cents], False)

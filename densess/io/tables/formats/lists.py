"""Reads numbers pasted as a list: in any brackets, with any separator and thousands mark.

Commas and spaces also stand inside numbers. So separators are tried from the clearest on, and a
comma or a space stays inside an item only if something shows that it belongs there.
"""

import re
from collections.abc import Iterator

from densess.errors import InputError
from densess.io.tables.formats.source import Source
from densess.io.tables.grid import Grid
from densess.io.tables.numbers import COMMA, POINT, form_of, is_amount, is_number, parse_amount
from densess.io.tables.reading import Reading

_CALL = re.compile(r"\s*(?:[\w.]+\s*(?:=|<-)\s*)?(?:[A-Za-z][\w.]{0,20}\((?=\s*[\[{])|c(?=\())?\s*")
_CALL_END = re.compile(r"(?:,\s{0,80}dtype=[\w.']{1,20})?\)\Z")
_CLOSING = {"[": "]", "{": "}", "(": ")", "<": ">"}
_R_INDEX = re.compile(r"(?m)^ *\[[0-9]+\](?= +[-0-9\"])")
_INNER = re.compile(r"[\[({]([^][(){}]*)[\])}]")
_QUOTED = re.compile(r"""(?<![0-9])(["'])([^"'\n]+)\1""")

_MOST_WORDS = 8  # As in USD 1 000 000 000 000.00 CR.
_CLEAR = re.compile(r"[;\t|、；]| \+ ")
_COMMAS = re.compile(r"[,，](?:\s|$)|(?<=[0-9]),(?=[^-\s0-9=.+])|(?<=[^0-9]),|，")
_WIDE = re.compile(r"  +")
_SPACES = re.compile(r" +")
_ALL = re.compile(r"[\s,;|]+")
_BUT_COMMAS = re.compile(r",?[\s;|]+")
_BARE = re.compile(r"[-+]?(?:0|[1-9][0-9]*)(?:(?:,[1-9][0-9]*|,0)+|(?: [1-9][0-9]*)+)")
_SPLIT_THOUSANDS = re.compile(
    r"(?<![0-9.,])[1-9][0-9]{0,2}[ ,]([0-9]{3})([.,](?:[0-9]{2}|-))?(?![0-9])"
)


def _unwrapped(text: str) -> str | None:
    """What stands between the outer brackets, on the same lines. None without brackets."""
    if _R_INDEX.match(text):
        return _R_INDEX.sub("", text)
    start = (_CALL.match(text) or re.match("", text)).end()  # type: ignore[union-attr]
    body = text[start:].rstrip().removesuffix(";")
    if text[:start].rstrip().endswith("("):
        body = _CALL_END.sub("", body)
    if not body or _CLOSING.get(body[0]) != body[-1] or is_amount(body):
        return None
    inside = body[1:-1]
    # In (12.50) (30.00), each pair of brackets is a minus sign.
    closed_early = inside.find(body[-1]) < inside.find(body[0]) and body[-1] in inside
    return None if closed_early else "\n" * text.count("\n", 0, start) + inside


def is_list(text: str, reading: Reading) -> bool:
    """Whether the text is numbers in brackets, or one line of them for a single total."""
    if (inside := _unwrapped(text)) is not None:
        words = _ALL.split(re.sub(r"""[][(){}"']""", " ", inside[:10_000]))
        items = [word for word in words if re.search("[0-9]", word)]
        return '":' not in inside and 2 * sum(map(is_amount, items)) > len(items)
    line = text.strip()
    if (reading.width or 1) != 1 or {*reading.named} - {"1"} or "\n" in line:
        return False
    if re.search(r",\s*,", line) or (reading.width is None and re.fullmatch(r"[-0-9,; \t]*", line)):
        return False
    items = [item for _, item in _items(line, reading.decimal)]
    if is_number(line) and not (_BARE.fullmatch(line) and len(items) > 2):
        return False
    # With a bad item it is still a list, which is refused, and not a row with some cells unused.
    forms = [form for form in map(form_of, items[:1000]) if form]
    plain = reading.width == 1 and all(map(is_number, items[:1000]))
    alike = len({(form.kind[-2:], form.measure, form.currency) for form in forms}) == 1
    whole = len(forms) == len(items[:1000]) or (len(forms) > 2 and reading.width == 1)
    return len(forms) > 1 and whole and (plain or alike)


def read_list(source: Source, reading: Reading) -> Grid:
    """One column; or rows, where the brackets hold further brackets."""
    name, text = source.name, source.content[:].decode()
    inside, notes = _unwrapped(text), ["a list of numbers", *source.notes]
    rows = _INNER.findall(inside or "")
    if (
        rows
        and not _INNER.sub("", inside or "").strip(", \r\n")
        and not all(is_amount(f"({row})") and not _BARE.fullmatch(row) for row in rows)
    ):
        return _table(name, [[cell for cell in _ALL.split(row) if cell] for row in rows], notes)
    found = _items(text := text if inside is None else inside, reading.decimal)
    if not found:
        raise InputError(f"{name}: the {'file' if inside is None else 'list'} is empty")
    items = [item for _, item in found]
    grid = Grid(name, None, [items], [True], lambda row: f"line {found[row][0]}", notes)
    grid.warnings += _doubts(name, text, items, reading)
    return grid


def _table(name: str, rows: list[list[str]], notes: list[str]) -> Grid:
    if (
        odd := next((k for k, row in enumerate(rows) if len(row) != len(rows[0])), None)
    ) is not None:
        raise InputError(f"{name}, item {odd + 1}: it is not as long as the first")
    columns = list(zip(*rows, strict=True))
    return Grid(name, None, [*columns], [True] * len(columns), lambda r: f"item {r + 1}", notes)


def _items(text: str, decimal: str | None) -> list[tuple[int, str]]:
    """Each item with its line."""
    lines = list(enumerate(text.split("\n"), 1))
    if not _QUOTED.sub("", text).strip(",; \t\r\n"):
        return [(at, item) for at, line in lines for _, item in _QUOTED.findall(line)]

    def split(separator: re.Pattern[str] | None) -> list[tuple[int, str]]:
        parts = ((at, separator.split(line.strip()) if separator else [line]) for at, line in lines)
        found = [(at, item.strip()) for at, items in parts for item in items if item.strip()]
        return _with_affixes(found) if separator in (_SPACES, _ALL, _BUT_COMMAS) else found

    for separator in (_CLEAR, _COMMAS, None, _WIDE, _SPACES):
        if separator is None or any(separator.search(line.strip()) for _, line in lines):
            found = split(separator)
            if _holds([item for _, item in found[:1000]], separator, decimal):
                return found
    return split(_BUT_COMMAS if decimal == COMMA or ";" in text else _ALL)


def _holds(items: list[str], separator: re.Pattern[str] | None, decimal: str | None) -> bool:
    """Whether these are the numbers, and not runs of them."""
    marks = [decimal] if decimal else [POINT, COMMA]
    fitting = [m for m in marks if all(_is_item(item, m) for item in items)]
    joined = [item for item in items if re.search("[0-9][, ][0-9]", item)]
    if not fitting or not joined:
        return bool(fitting)
    if separator is _CLEAR or not all(map(_BARE.fullmatch, joined)):
        return True
    if len(items) < 2 or any(" " in item for item in joined):
        return separator is _COMMAS and len(items) > 1
    # One missing space in "12, 30,45" makes no decimal comma.
    usual = separator is _SPACES or POINT in fitting or all("," in item for item in items)
    return bool(decimal) or (separator is not None and usual)


def _is_item(text: str, mark: str) -> bool:
    amount = parse_amount(text, mark)
    return amount is not None and amount.form.kind != "dash" and not text.endswith(",")


def _with_affixes(tokens: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Joins words into amounts, where a currency, a side or a unit stands apart from its number."""
    texts = ["a dash" if text in "-–—" else text for _, text in tokens]
    found, at, currency = [], 0, None
    apart = not all(re.search("[0-9]", text) for text in texts[:1000])
    while at < len(texts):
        for end in range(min(at + _MOST_WORDS * apart, len(texts)), at, -1):
            form = form_of(" ".join(texts[at:end]))
            numbers = sum(bool(re.search("[0-9]", text)) for text in texts[at:end])
            # Only a currency on every item shows where one with spaces in it ends.
            alike = form and currency in (None, form.currency)
            if form and (
                (numbers == 1 and (alike or end - at <= 2)) or (numbers and alike and form.currency)
            ):
                currency = form.currency if currency is None else currency
                break
        else:
            end = at + 1
        found.append((tokens[at][0], " ".join(texts[at:end])))
        at = end
    return found


def _doubts(name: str, text: str, items: list[str], reading: Reading) -> Iterator[str]:
    """About what was split, and could have been one number."""
    whole = "\n".join(items[:1000])
    for match in _SPLIT_THOUSANDS.finditer(text[:10_000]):
        if match[0] not in whole and (match[2] or match[1][0] == "0"):
            advice = "put semicolons between the numbers to settle it"
            if match[1][0] == "0":
                raise InputError(f"{name}: {match[0]!r} could be one number or two; {advice}")
            yield f"{name}: {match[0]!r} is read as two numbers; {advice}"
            return
    pair = re.search(r"(?<![0-9.,])[0-9]+,[0-9]+(?![0-9.]|,[0-9])", text[:10_000])
    if (
        pair
        and pair[0] not in whole
        and reading.decimal is None
        and not re.search(",[0-9]+,[0-9]|,[- ]", text)
    ):
        yield f"{name}: {pair[0]!r} is read as two numbers; --decimal comma or point makes it one"

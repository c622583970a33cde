"""Template filters that write numbers for people."""

from markupsafe import Markup


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds < 0.9995:
        return f"{1000 * seconds:.{3 if seconds >= 0.001 else 1}g} ms"
    if seconds < 120:
        return f"{seconds:.3g} s"
    for length, unit in ((86400, "days"), (3600, "h")):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds / 60:.0f} min"


def size(octets: int) -> str:
    for length, unit in ((10**9, "GB"), (10**6, "MB"), (1000, "kB")):
        if octets >= length:
            return f"{octets / length:.1f} {unit}"
    return f"{octets} B"


def number(value: int | None) -> str:
    return "" if value is None else f"{value:,}"


def counted(value: int, noun: str) -> str:
    return f"{value:,} {noun}{'' if value == 1 else 's'}"


def with_code(sentence: str) -> Markup:
    """The sentence, escaped, with `commands` set as code."""
    parts = enumerate(sentence.split("`"))
    return Markup().join(Markup("<code>{}</code>").format(p) if i % 2 else p for i, p in parts)


FILTERS = {f.__name__: f for f in (duration, size, number, counted, with_code)}

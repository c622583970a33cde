"""Lines for the person at the terminal. Text from a file cannot move the cursor or ring bells."""

import click


def printable(text: str) -> str:
    """`text` on one line, with control characters written as escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in "\xa0\u202f" else repr(c)[1:-1] for c in text)


def say(text: str) -> None:
    """Write one line to standard error."""
    click.echo(printable(text), err=True)

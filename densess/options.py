"""Every option, declared once.

The Python functions, the client, the command line and result files follow from these classes.
`densess.io.conditions.translation` turns each condition into columns. The command line imports
this file at every start, so it needs only the standard library.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True)
class Range:
    """From `low` to `high`, both included. An end that is None is open."""

    low: Any = None
    high: Any = None


class Option(NamedTuple):
    """`grammar` says how the flag's texts become the Python value; see `densess.cli.asking`.

    `names` says that the value, or each of its keys, names a column of numbers or of labels.
    """

    flag: str | None = None
    metavar: str = ""
    help: str = ""
    grammar: Literal["text", "per column", "named", "quota", "filter", "run"] = "text"
    names: Literal["numbers", "labels"] | None = None
    default: Any = None


class Conditions(TypedDict, total=False):
    """What a selection must meet beside its target, and what makes one better than another."""

    tolerance: Annotated[
        Any, Option("--tolerance", "X[,Y]", "How far a total may miss: 0.05, 1%.", "per column")
    ]
    modulus: Annotated[
        Any, Option("--modulus", "M[,N]", "Compare totals modulo this; 0 is exact.", "per column")
    ]
    quotas: Annotated[
        Mapping[Any, Mapping[Any, Any]] | None,
        Option(
            "--quota",
            "COLUMN:VALUE=K",
            "Rows to take of a category: 5, 2..3 or 40%. The value * is every other one.",
            "quota",
            "labels",
        ),
    ]
    size: Annotated[Any, Option("--size", "K|LOW..HIGH", "How many rows to take, copies included.")]
    means: Annotated[
        Mapping[Any, Any] | None,
        Option("--mean", "NAME=RANGE", "Bounds on a column's mean.", "named", "numbers"),
    ]
    mean_weight: Annotated[
        Any, Option("--mean-weight", "C", "Column that weights the means.", names="numbers")
    ]
    where: Annotated[
        Mapping[Any, Any] | None,
        Option(
            "--where", "NAME=VALUE", "Take only such rows. A range works too.", "filter", "labels"
        ),
    ]
    date_order: Annotated[
        str | None, Option("--date-order", "dmy|mdy|ymd", "How to read a date such as 03/04/26.")
    ]
    together: Annotated[
        Any, Option("--together", "C", "Take all rows of a value of C, or none.", names="labels")
    ]
    minimize: Annotated[
        Any, Option("--minimize", "C", "Find the least total of C.", names="numbers")
    ]
    maximize: Annotated[
        Any, Option("--maximize", "C", "Find the greatest total of C.", names="numbers")
    ]
    counts: Annotated[Any, Option("--copies", "N|any", "How often each row may be taken.")]


class Options(Conditions, total=False):
    """The conditions, and how to run."""

    time_limit: Annotated[
        float | None,
        Option("--time-limit", "S", "Seconds for each target. [default: 60]", "run", default=60.0),
    ]
    seed: Annotated[
        int, Option("--seed", "N", "Another seed, another selection.", "run", default=0)
    ]
    progress: Annotated[Callable[[Any], object] | None, Option(grammar="run")]
    chunk_rows: Annotated[int | None, Option("--chunk-rows", "N", "Rows in each task.", "run")]


OPTIONS: dict[str, Option] = {
    name: hint.__metadata__[0] for name, hint in Options.__annotations__.items()
}
CONDITIONS = tuple(Conditions.__annotations__)


def spelled_out(function: F) -> F:
    """Make `**options: Unpack[...]` real keyword arguments, with their defaults.

    Editors read the annotation. `help`, notebooks and misspelt keywords get the signature.
    """
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    (declared,) = rest.annotation.__args__
    defaults = {name: OPTIONS[name].default for name in declared.__annotations__}
    known = {*defaults, *signature.parameters} - {rest.name}

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords.keys() - known:
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
        return function(*arguments, **(defaults | keywords))

    kind = inspect.Parameter.KEYWORD_ONLY
    spelled = [inspect.Parameter(name, kind, default=value) for name, value in defaults.items()]
    call.__signature__ = signature.replace(parameters=[*own, *spelled])  # type: ignore[attr-defined]
    return cast(F, call)

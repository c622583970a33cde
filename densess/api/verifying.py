"""`densess.verify`."""

import copy
from typing import Any

from densess.api.arguments import question_from, table_from
from densess.check.checker import check
from densess.check.verdict import Verdict
from densess.problem.result import Result


def verify(
    vectors: Any,
    target: Any,
    result: Any,
    *,
    counts: Any = None,
    size: Any = None,
    tolerance: Any = None,
    modulus: Any = None,
) -> Verdict:
    """Check a result against the question given here, whichever question it was made for.

    The verdict is truthy if the result is proved. Otherwise it is falsy, and `.reason` says why.
    An unknown is falsy, and so is a malformed result. Only a bad question raises InputError.
    """
    table = table_from(vectors, counts, target=target)
    question = question_from(table.columns, target, size, tolerance, modulus)
    if isinstance(result, Result):
        # These two describe the question that was solved, and are no part of the proof.
        result = copy.copy(result)
        result.sum = result.difference = None
    return check(table, question, result)

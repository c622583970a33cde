"""A certificate as one sentence about the user's columns.

The sentence follows from the certificate alone, so it is true whenever the checker accepts that.
Slack rows never appear in it: it speaks of what the target *allows*. Where a value depends on the
rows, as it does after a face or under a column's modulus, the sentence gives no number.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from densess.io.wording.forms import Form, listed
from densess.io.wording.units import column_name, in_units
from densess.problem.certificates import (
    Certificate,
    Congruence,
    Face,
    Fold,
    Hyperplane,
    Projection,
    Relaxation,
    Residue,
    Split,
    Step,
    Stride,
    Tree,
    Vector,
)
from densess.problem.problem import ROW_COUNT, Column, Problem

_MOST_PARTS = 3
"""A sentence that lists more is not read."""
_NO_FAULT = "fail"


def explain(problem: Problem, certificate: Certificate) -> str:
    """Why no selection exists, with no capital and no full stop, so that callers can add to it."""
    columns = [replace(c, name=column_name(c, j)) for j, c in enumerate(problem.columns)]
    return _why(columns, certificate, rest=False)


def _why(columns: Sequence[Column], certificate: Certificate, rest: bool) -> str:
    """`rest` means that a face has settled some rows, and the certificate is about the others."""
    match certificate:
        case Congruence():
            return _congruence(Form(columns, certificate.weights, certificate.modulus), rest)
        case Hyperplane():
            return _hyperplane(columns, certificate.normal, rest)
        case Face():
            return _face(columns, certificate)
        case Residue() | Projection():
            return _image(columns, certificate, rest)
        case Relaxation():
            return _why([columns[j] for j in certificate.columns], certificate.inner, rest)
        case Fold():
            return _why(columns, certificate.inner, rest)
        case Stride():
            return _stride(columns, certificate, rest)
        case Split():
            return _split(columns, certificate, rest)
        case Tree() if len(certificate.kinds) == 1 and certificate.indices.max() < len(columns):
            return _one_step(columns, certificate)
        case Tree():
            cases = int((certificate.kinds > Step.TIGHTEN).sum())
            if cases == 1:
                return "the conditions narrow each other's choices until none is left"
            return f"every selection falls in one of {cases:,} cases, and each breaks a condition"
    if rest:
        return "a complete search of the other rows finds no way to make up the rest"
    return "a complete search finds no selection of rows that meets the target"


def _one_step(columns: Sequence[Column], tree: Tree) -> str:
    used, weights = [columns[j] for j in tree.indices], tuple(tree.values.tolist())
    if tree.kinds[0] == Step.HYPERPLANE and any(weights) and not any(c.modulus for c in used):
        return _hyperplane(used, weights, rest=False)
    what = "remainder" if tree.kinds[0] == Step.CONGRUENCE else "value"
    return f"the target gives {Form(used, weights)} a {what} that no selection does"


def _remainders(*forms: Form) -> str:
    """The system holds a column with a modulus as remainders, which a sentence must then say."""
    columns = list(dict.fromkeys(column for form in forms for column in form.wrapped))
    if len(columns) == 1 and columns[0].modulus < 10**30:
        name, modulus = columns[0].name, in_units(columns[0].modulus, columns[0].decimals)
        return f"counting {name} as its remainder nearest zero modulo {modulus}, "
    return "counting each column that has a modulus as its remainder nearest zero, " * bool(columns)


def _congruence(form: Form, rest: bool) -> str:
    if any(column.name == ROW_COUNT for _, column in form.terms):
        subject = "every selection of the other rows" if rest else "every selection"
    else:
        subject = "each of the other rows" if rest else "every row"
    rule = f"divisible by {form.period}" if form.modulus else "equal to 0"
    if rest:
        target = "what is left to reach does not"
    elif form.wrapped:
        target = "no total in their range that meets the target does"
    else:
        target = "the target does not"
    return f"{_remainders(form)}{subject} has {form} {rule}, and {target}"


def _direction(columns: Sequence[Column], normal: Vector) -> tuple[Form, Form, bool]:
    """The form, how to show it, and whether that is upright. A wholly negative one is turned."""
    form, up = Form(columns, normal), max(normal) > 0
    return form, form if up else Form(columns, [-weight for weight in normal]), up


def _hyperplane(columns: Sequence[Column], normal: Vector, rest: bool) -> str:
    form, shown, up = _direction(columns, normal)
    least = None if rest or form.wrapped else form.least
    value = None if least is None else form.number(least if up else -least)
    if value is None:
        goal = f"as {'high' if up else 'low'} as the target needs"
    elif form.loose:
        goal = f"up to {value}, the least" if up else f"down to {value}, the most"
        goal += " that is allowed"
    else:
        goal = f"{'up' if up else 'down'} to the target's {value}"
    subject = "no selection of the other rows" if rest else "no selection"
    return f"{_remainders(form)}{subject} brings {shown} {goal}"


def _face(columns: Sequence[Column], face: Face) -> str:
    form, shown, up = _direction(columns, face.normal)
    inner, further = face.inner, False
    while isinstance(inner, Face | Fold):
        further |= isinstance(inner, Face)
        inner = inner.inner
    extreme = f"its {'largest' if up else 'smallest'} possible value"
    if gap := face.gap // form.factor:
        number = form.number(gap)
        place = f"within {number} of {extreme}" if number else f"near {extreme}"
        effect = "every row that changes it by more" if number else "every row that changes it much"
    else:
        place, effect = f"at {extreme}", "every row that changes it"
    if further:
        effect += ", further bounds settle more"
    return (
        f"{_remainders(form)}the target needs {shown} {place}, which settles {effect}, "
        f"and then {_why(columns, inner, rest=True)}"
    )


def _image(columns: Sequence[Column], certificate: Residue | Projection, rest: bool) -> str:
    pairs = zip(certificate.forms, certificate.moduli, strict=True)
    forms = [Form(columns, weights, modulus) for weights, modulus in pairs]
    forms = [form for form in forms if form.terms] or forms
    first, loose = forms[0], any(form.loose for form in forms)
    if len(forms) == 1 and first.least is not None and not (rest or loose or first.wrapped):
        value = first.number(first.least % first.modulus if first.modulus else first.least)
        if value is not None:
            modulo = f" modulo {first.period}" * bool(first.modulus)
            return f"the target has {first} equal to {value}{modulo}, and no selection of rows does"
    if len(forms) > _MOST_PARTS or sum(not form.spelled for form in forms) > 1:
        what = f"{len(forms)} weighted sums of the columns"
        if any(form.modulus for form in forms):
            what += ", or their remainders,"
    else:
        what = listed([f"{form}" + f" modulo {form.period}" * bool(form.modulus) for form in forms])
    subject = "of the other rows matches what is left to reach" if rest else "matches the target"
    ending = " at once" * (len(forms) > 1) + ", anywhere in the allowed range" * loose
    return f"{_remainders(*forms)}no selection {subject} in {what}{ending}"


def _stride(columns: Sequence[Column], stride: Stride, rest: bool) -> str:
    narrowed, steps = list(columns), []
    for j, (column, m) in enumerate(zip(columns, stride.moduli, strict=True)):
        if m > 1 and not (rest or column.modulus):
            low, high = column.low and -(-column.low // m) * m, column.high and column.high // m * m
            narrowed[j], size = replace(column, low=low, high=high), Form([column], [1]).number(m)
            steps.append(f"{column.name} moves in steps" + (f" of {size}" if size else ""))
    opening = listed(steps) if len(steps) <= _MOST_PARTS else "the totals move in steps"
    return f"{opening}, and " * bool(steps) + _why(narrowed, stride.inner, rest)


def _split(columns: Sequence[Column], split: Split, rest: bool) -> str:
    parts = []
    for fault, run in groupby(split.branches, lambda branch: _fault(columns, branch.inner)):
        branches = list(run)
        low, high = in_units(branches[0].low), in_units(branches[-1].high)
        parts.append(f"{low if low == high else f'{low} to {high}'} would {fault}")
    text = f"no number of {'the other rows' if rest else 'rows'} can meet the target"
    if len(parts) > _MOST_PARTS + 1 or any(part.endswith(_NO_FAULT) for part in parts):
        return f"{text}, as a separate proof for each range of that number shows"
    return f"{text}: {listed(parts)}"


def _fault(columns: Sequence[Column], certificate: Certificate) -> str:
    """What is wrong with a branch's numbers of rows. Its last column counts them."""
    match certificate:
        case Hyperplane(normal) if normal[-1]:
            return "be too few" if normal[-1] < 0 else "be too many"
        case Congruence(weights, modulus) | Residue([weights], [modulus]) if modulus:
            form = Form(columns, weights[:-1], modulus)
            if form.terms and not form.wrapped:
                return f"give {form} the wrong remainder modulo {form.period}"
    return _NO_FAULT

"""Checks a certificate against a problem. docs/proofs.md says why each kind is sound.

The code for a kind is imported where it is needed, which shows all that a given no rests on.
"""

from dataclasses import replace
from typing import Any

from densess.check.arithmetic import exact, pieces, total
from densess.check.forms import clipped_image, column_values, dot, modular_image
from densess.check.layout import well_formed
from densess.check.systems import System, fits, problem_system
from densess.check.verdict import WHOLE, OutOfReach, Poll, Rejected, Share, Verdict, require
from densess.errors import InputError
from densess.problem import certificates as kinds
from densess.problem.certificates import Certificate, Congruence, Hyperplane
from densess.problem.problem import Problem


def check_no(problem: Problem, result: Any, poll: Poll, share: Share) -> Verdict:
    require(getattr(result, "take", None) is None, "the result says no, but selects rows")
    how = refuted(problem, getattr(result, "certificate", None), poll, share)
    return Verdict(True, f"no selection exists: {how}")


def refuted(
    problem: Problem, given: Any, poll: Poll, share: Share = WHOLE, name: str = "certificate"
) -> str:
    """Raise Rejected unless what is `given` proves that the problem has no solution. Say how."""
    require(given is not None and problem.columns, f"the result has no {name}")
    try:
        certificate = well_formed(given)
    except InputError as error:
        raise Rejected(str(error)) from None
    searched = refute_problem(problem, certificate, poll, share)
    return f"the {certificate.kind} certificate holds" + ", and a search was replayed" * searched


def refute_problem(problem: Problem, proof: Certificate, poll: Poll, share: Share) -> bool:
    """The same for a well-formed certificate. Return whether a search was replayed."""
    if problem.capped and not _limits_copies(problem, poll):
        raise OutOfReach("no bound on the copies of a row is known to be enough")
    problem = replace(problem, capped=False)
    if problem.together is not None:
        from densess.check.folding import grouped

        problem = grouped(problem, *problem.together, poll)
    if isinstance(proof, kinds.Relaxation):
        kept, width = proof.columns, len(problem.columns)
        require(kept and all(0 <= j < width for j in kept), "the problem has no such columns")
        relaxed = replace(problem, columns=tuple(problem.columns[j] for j in kept))
        return refute_problem(relaxed, proof.inner, poll, share)
    if isinstance(
        inner := proof.inner if isinstance(proof, kinds.Fold) else proof, kinds.OfEquations
    ):
        from densess.check.bounds.refuting import refute_equations

        return refute_equations(problem, inner, inner is not proof, poll)
    return refute(problem_system(problem, poll), proof, share)


def refute(system: System, proof: Certificate, share: Share) -> bool:
    """The same for a system."""
    match proof:
        case Congruence():
            _congruence(system, proof)
        case Hyperplane():
            _hyperplane(system, proof)
        case kinds.Face() | kinds.Projection() | kinds.Stride() | kinds.Fold() | kinds.Split():
            from densess.check.derived import derive

            return sum(refute(*derived, share) for derived in derive(system, proof)) > 0
        case kinds.Residue() | kinds.Exhaustion():
            from densess.check.replay.refuting import refute_by_replay

            refute_by_replay(system, proof, share)
        case _:
            raise Rejected(f"a {proof.kind} certificate cannot speak of a derived system")
    return isinstance(proof, kinds.Exhaustion)


def _congruence(system: System, congruence: Congruence) -> None:
    weights, modulus = congruence.weights, congruence.modulus
    fits(system, [weights])
    value = dot(weights, system.target)
    require(value % modulus if modulus else value, "the target obeys the congruence")
    for rows, _, _ in system.rows:
        rest = modular_image(rows, weights, modulus) if modulus else clipped_image(rows, weights, 0)
        require(not rest.any(), "a row breaks the congruence")


def _hyperplane(system: System, hyperplane: Hyperplane) -> None:
    normal, reached = hyperplane.normal, 0
    fits(system, [normal])
    for part in system.rows:
        reached += dot(
            normal, total(part.rows, part.copies(clipped_image(part.rows, normal, 0) > 0))
        )
    require(dot(normal, system.target) > reached, "the target is not beyond the hyperplane")


def _limits_copies(problem: Problem, poll: Poll) -> bool:
    """Whether one more copy of any row alone would overshoot a column to which all rows add."""
    columns, more = problem.columns, (problem.copies or 0) + 1
    ends = {(j, 1): c.high for j, c in enumerate(columns) if not c.modulus}
    ends |= {(j, -1): c.low for j, c in enumerate(columns) if not c.modulus}
    limits = {side: end for side, end in ends.items() if end is not None}
    for piece in pieces(problem, poll):
        values = column_values(exact(piece.rows), columns)
        for (j, sign), end in list(limits.items()):
            least = int(values[:, j].min()) if sign > 0 else -int(values[:, j].max())
            if least <= 0 or least * more <= sign * end:
                del limits[j, sign]
    return bool(limits) and problem.together is None

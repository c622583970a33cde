"""Checks a well-formed certificate against a problem. docs/proofs.md says why each is sound."""

from collections.abc import Sequence
from dataclasses import replace

from densess.check import systems
from densess.check.arithmetic import exact, total
from densess.check.bounds.equations import equations
from densess.check.bounds.flips import refute_by_flips, refute_by_frontier
from densess.check.bounds.plane import beyond_plane
from densess.check.bounds.tree import refute_by_tree
from densess.check.folding import fold, folded_system, grouped
from densess.check.forms import clipped_image, column_values, dot, modular_image
from densess.check.replay.remainders import none_remains
from densess.check.replay.residues import reachable
from densess.check.strides import strided_system
from densess.check.systems import Part, System
from densess.check.verdict import OutOfReach, Poll, Rejected, Share, require
from densess.check.yes import blocks
from densess.problem.certificates import (
    LARGEST_FIRST,
    Certificate,
    Congruence,
    Exhaustion,
    Face,
    Flips,
    Fold,
    Frontier,
    Hyperplane,
    OfEquations,
    Projection,
    Relaxation,
    Residue,
    Split,
    Stride,
    Tree,
    Vector,
)
from densess.problem.problem import Problem


def refute_problem(problem: Problem, certificate: Certificate, poll: Poll, share: Share) -> bool:
    """Raise Rejected unless the problem has no solution. Return whether a search was replayed."""
    if problem.capped:
        if not _limits_copies(problem, poll):
            raise OutOfReach("no bound on the copies of a row is known to be enough")
        problem = replace(problem, capped=False)
    if problem.together is not None:
        problem = grouped(problem, *problem.together, poll)
    if isinstance(certificate, Relaxation):
        kept, width = certificate.columns, len(problem.columns)
        require(kept and all(0 <= j < width for j in kept), "the problem has no such columns")
        relaxed = replace(problem, columns=tuple(problem.columns[j] for j in kept))
        return refute_problem(relaxed, certificate.inner, poll, share)
    if isinstance(certificate, Fold) and isinstance(certificate.inner, OfEquations):
        problem, certificate = _folded(problem, poll), certificate.inner
    match certificate:
        case Tree():
            if not beyond_plane(problem, certificate, poll):
                refute_by_tree(equations(problem, poll), certificate, poll)
        case Flips():
            refute_by_flips(equations(problem, poll), certificate, poll)
        case Frontier():
            refute_by_frontier(equations(problem, poll), certificate, poll)
        case _:
            return refute(systems.problem_system(problem, poll), certificate, share)
    return not isinstance(certificate, Tree)


def _limits_copies(problem: Problem, poll: Poll) -> bool:
    """Whether one more copy of any row alone would overshoot a column to which all rows add."""
    columns, more = problem.columns, (problem.copies or 0) + 1
    ends = {(j, 1): c.high for j, c in enumerate(columns) if not c.modulus}
    ends |= {(j, -1): c.low for j, c in enumerate(columns) if not c.modulus}
    limits = {side: end for side, end in ends.items() if end is not None}
    for rows, _ in blocks(problem, poll):
        values = column_values(exact(rows), columns)
        for (j, sign), end in list(limits.items()):
            least = int(values[:, j].min()) if sign > 0 else -int(values[:, j].max())
            if least <= 0 or least * more <= sign * end:
                del limits[j, sign]
    return bool(limits) and problem.together is None


def _folded(problem: Problem, poll: Poll) -> Problem:
    parts = (
        Part(column_values(exact(rows), problem.columns), counts)
        for rows, counts in blocks(problem, poll)
    )
    present = (part if part.counts is None else part.where(part.counts > 0) for part in parts)
    kinds = fold(present, len(problem.columns), poll)
    require(kinds.all_counts.dtype != object, "equal rows have too many copies to merge")
    return replace(problem, cost=None).over(kinds.rows, kinds.all_counts)


def refute(system: System, certificate: Certificate, share: Share) -> bool:
    """The same for a system."""
    match certificate:
        case Congruence():
            _congruence(system, certificate)
        case Hyperplane():
            _hyperplane(system, certificate)
        case Residue():
            _residue(system, certificate)
        case Face():
            _fits(system, [certificate.normal])
            require(any(certificate.normal), "the normal of the face is zero")
            return refute(systems.face_system(system, certificate), certificate.inner, share)
        case Projection():
            _fits(system, certificate.forms)
            return refute(systems.projected_system(system, certificate), certificate.inner, share)
        case Fold():
            return refute(folded_system(system), certificate.inner, share)
        case Stride():
            _fits(system, [certificate.moduli])
            return refute(strided_system(system, certificate.moduli), certificate.inner, share)
        case Split():
            return _split(system, certificate, share)
        case Exhaustion() if certificate.method == LARGEST_FIRST:
            require(none_remains(system), "the replayed search found a solution")
        case Exhaustion():
            _exhaustion(system, certificate, share)
        case _:
            raise Rejected(f"a {certificate.kind} certificate cannot speak of a derived system")
    return isinstance(certificate, Exhaustion)


def _fits(system: System, forms: Sequence[Vector]) -> None:
    width = len(system.target)
    require(
        all(len(form) == width for form in forms),
        f"the certificate is not about a system of {width} columns",
    )


def _congruence(system: System, congruence: Congruence) -> None:
    weights, modulus = congruence.weights, congruence.modulus
    _fits(system, [weights])
    value = dot(weights, system.target)
    require(value % modulus if modulus else value, "the target obeys the congruence")
    for rows, _, _ in system.rows:
        rest = modular_image(rows, weights, modulus) if modulus else clipped_image(rows, weights, 0)
        require(not rest.any(), "a row breaks the congruence")


def _hyperplane(system: System, hyperplane: Hyperplane) -> None:
    normal, reached = hyperplane.normal, 0
    _fits(system, [normal])
    for part in system.rows:
        reached += dot(
            normal, total(part.rows, part.copies(clipped_image(part.rows, normal, 0) > 0))
        )
    require(dot(normal, system.target) > reached, "the target is not beyond the hyperplane")


def _residue(system: System, residue: Residue) -> None:
    _fits(system, residue.forms)
    for form, modulus, value in zip(residue.forms, residue.moduli, residue.residue, strict=True):
        require((dot(form, system.target) - value) % modulus == 0, "the target has another residue")
    require(not reachable(system.rows, residue), "some rows do reach the target's residue")


def _split(system: System, split: Split, share: Share) -> bool:
    uncovered = 0
    for branch in split.branches:
        require(branch.low <= uncovered, "the branches of the split leave a gap")
        uncovered = max(uncovered, branch.high + 1)
    copies = sum(
        len(rows) if counts is None else total(counts[:, None], None)[0]
        for rows, counts, slack in system.rows
        if not slack
    )
    require(uncovered > copies, "the branches of the split stop short of all the rows")
    searched = False
    for branch in split.branches:
        searched |= refute(
            systems.branch_system(system, branch.low, branch.high), branch.inner, share
        )
    return searched


def _exhaustion(system: System, proof: Exhaustion, share: Share) -> None:
    from densess.check.replay import replay

    require(not replay(system, proof, share), "the replayed search found a solution")

"""Checks a well-formed certificate against a system. docs/proofs.md says why each is sound."""

from collections.abc import Sequence

from densess.check import systems
from densess.check.arithmetic import clipped_image, dot, modular_image, total
from densess.check.folding import folded_system
from densess.check.replay.residues import reachable
from densess.check.systems import System
from densess.check.verdict import OutOfReach, Share, require
from densess.problem.certificates import (
    Certificate,
    Congruence,
    Exhaustion,
    Face,
    Fold,
    Hyperplane,
    Projection,
    Residue,
    Split,
    Vector,
)

_SEARCHED_CELLS = 1 << 25


def refute(system: System, certificate: Certificate, share: Share) -> bool:
    """Raise Rejected unless the system has no solution. Return whether a search was replayed."""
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
        case Split():
            return _split(system, certificate, share)
        case _:
            _exhaustion(system, share)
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


def _exhaustion(system: System, share: Share) -> None:
    from densess.check.replay import TooLarge, exhausted

    parts, cells = [], 0
    for part in system.rows:
        if (cells := cells + part.rows.size) > _SEARCHED_CELLS:
            raise OutOfReach("the table is too large to replay a search")
        parts.append(part)
    rows, counts, _ = systems.joined(parts, len(system.target))
    try:
        empty = exhausted(rows, counts, system.target, system.rows.poll, share)
    except TooLarge:
        raise OutOfReach("the search is too large to replay") from None
    require(empty, "the replayed search found a solution")

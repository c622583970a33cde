"""The symmetry group Sym(S) = {h : S + h = S} of a residue set.

S is a union of cosets of it, so its order divides both |S| and the order of the group, which often
settles the matter. Otherwise candidates are tried by an exact shift. One that fails shows an x in S
and a y outside, and every symmetry keeps x + h inside and y + h outside, which rules out many more.
"""

import math

from densess.algebra.residues.sets import Residues, only_zero


def symmetries(members: Residues) -> list[int]:
    """Codes that generate Sym(members), for a set that is not empty."""
    space = members.space
    if members.full:
        return [math.prod(space.moduli[j + 1 :]) for j, m in enumerate(space.moduli) if m > 1]
    most = math.gcd(members.size, space.order)
    if most == 1:
        return []
    generators: list[int] = []
    group = only_zero(space)
    candidates = members.shifted(space.negate(members.middle()))
    while group.size < most and (candidates := candidates.where(group, False)).size:
        shift = candidates.middle()
        strays = members.shifted(shift).where(members, False)
        if strays.size:
            outside = strays.middle()
            inside = space.subtract(outside, shift)
            candidates = candidates.where(members.shifted(space.negate(inside)), True)
            candidates = candidates.where(members.shifted(space.negate(outside)), False)
        else:
            generators.append(shift)
            group = closed_under(group, shift)
    return generators


def closed_under(members: Residues, code: int) -> Residues:
    """members + ⟨code⟩, by doubling."""
    while (more := members.grown(code)) is not members:
        members, code = more, members.space.add(code, code)
    return members

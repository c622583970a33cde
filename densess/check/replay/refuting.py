"""Hands a certificate that names a search to the replay for its kind."""

from densess.check.forms import dot
from densess.check.replay.remainders import none_remains
from densess.check.replay.residues import reachable
from densess.check.systems import System, fits
from densess.check.verdict import Share, require
from densess.problem.certificates import LARGEST_FIRST, Exhaustion, Residue


def refute_by_replay(system: System, proof: Residue | Exhaustion, share: Share) -> None:
    if isinstance(proof, Residue):
        _residue(system, proof)
    elif proof.method == LARGEST_FIRST:
        require(none_remains(system), "the replayed search found a solution")
    else:
        from densess.check.replay.search import replay

        require(not replay(system, proof, share), "the replayed search found a solution")


def _residue(system: System, residue: Residue) -> None:
    fits(system, residue.forms)
    for form, modulus, value in zip(residue.forms, residue.moduli, residue.residue, strict=True):
        require((dot(form, system.target) - value) % modulus == 0, "the target has another residue")
    require(not reachable(system.rows, residue), "some rows do reach the target's residue")

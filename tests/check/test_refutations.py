"""Hand-built certificates of every kind, and what happens when they are tampered with."""

from dataclasses import replace

import numpy as np
import pytest

from densess.api.asking import problem_from
from densess.check.checker import check
from densess.problem.certificates import (
    Branch,
    Congruence,
    Exhaustion,
    Face,
    Fold,
    Hyperplane,
    Projection,
    Residue,
    Split,
)
from tests.check.instances import no, verdict

NEARLY_EQUAL = [[100], [101], [102], [103]]
BY_SIZE = Split((Branch(0, 2, Hyperplane((1, -100))), Branch(3, 4, Hyperplane((-1, 100)))))
TALL = Projection(((0, 1),), (0,), 1, Exhaustion("any"))

# name: rows, target, certificate, a reachable target, a row that makes the target reachable
PROOFS = {
    "lattice": ([[4, 1], [1, 2], [7, 0]], [5, 4], Congruence((1, 3), 7), [5, 3], [1, 3]),
    "flat": ([[1, 2], [2, 4]], [3, 7], Congruence((2, -1), 0), [3, 6], [2, 5]),
    "hyperplane": ([[3, 1], [1, 2], [2, 2]], [4, 1], Hyperplane((1, -1)), [3, 1], [1, 0]),
    "face": (
        [[1, 5], [0, 2], [0, 4]],
        [1, 8],
        Face((1, 0), 0, Congruence((0, 1), 2)),
        [1, 9],
        [0, 1],
    ),
    "near a face": (
        [[50, 1], [1, 2], [1, 4]],
        [51, 4],
        Face((1, 0), 1, Congruence((0, 1), 2)),
        [51, 3],
        [1, 3],
    ),
    "residue": ([[11], [21], [30]], [33], Residue(((1,),), (10,), (3,)), [32], [1]),
    "two residues": (
        [[1, 1], [7, 1], [6, 6]],
        [7, 8],
        Residue(((1, 0), (0, 1)), (6, 6), (1, 2)),
        [7, 7],
        [0, 7],
    ),
    "projection": ([[5, 100], [7, 1], [2, -1]], [9, 50], TALL, [9, 0], [2, 49]),
    "fold": (
        [[2, 1], [2, 1], [2, 1], [0, 0]],
        [4, 1],
        Fold(Face((1, 0), 2, Hyperplane((0, -1)))),
        [4, 2],
        [0, -1],
    ),
    "split": (NEARLY_EQUAL, [250], BY_SIZE, [203], [150]),
    "exhaustion": ([[3], [5], [9]], [13], Exhaustion("any"), [14], [10]),
}


@pytest.mark.parametrize("chunk_rows", [None, 1])
@pytest.mark.parametrize("name", PROOFS)
def test_a_proof_holds_for_its_own_question_only(name, chunk_rows):
    rows, target, certificate, reachable, row = PROOFS[name]
    result = no(certificate)
    assert verdict(rows, target, result, None, chunk_rows)
    assert not verdict(rows, reachable, result, None, chunk_rows)
    assert not verdict([*rows[:-1], row], target, result, None, chunk_rows)
    assert not verdict(rows, target, result, None, chunk_rows, tolerance=50)
    assert not verdict(rows, target, result, None, chunk_rows, modulus=1)
    assert not verdict([[*r, 0] for r in rows], [*reachable, 0], result)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("lattice", {"weights": (1, 2)}),
        ("lattice", {"weights": (0, 0)}),
        ("lattice", {"weights": (1,)}),
        ("lattice", {"modulus": 14}),
        ("lattice", {"modulus": 1}),
        ("lattice", {"modulus": -7}),
        ("hyperplane", {"normal": (1, 1)}),
        ("hyperplane", {"normal": (0, 0)}),
        ("hyperplane", {"normal": (1.0, -1.0)}),
        ("hyperplane", {"normal": (True, -1)}),
        ("face", {"normal": (0, 1)}),
        ("face", {"normal": (0, 0)}),
        ("face", {"inner": Congruence((0, 1), 3)}),
        ("face", {"inner": None}),
        ("near a face", {"gap": 0}),
        ("near a face", {"gap": 2}),
        ("residue", {"residue": (4,)}),
        ("residue", {"moduli": (3,), "residue": (0,)}),
        ("residue", {"moduli": (0,)}),
        ("residue", {"forms": (), "moduli": (), "residue": ()}),
        ("two residues", {"forms": ((1, 0),), "moduli": (6,), "residue": (1,)}),
        ("projection", {"threshold": 100}),
        ("projection", {"forms": ((1, 0),)}),
        ("projection", {"moduli": (50,)}),
        ("fold", {"inner": Hyperplane((0, -1))}),
        ("split", {"branches": ()}),
        ("split", {"branches": BY_SIZE.branches[:1]}),
        ("split", {"branches": BY_SIZE.branches[1:]}),
        ("split", {"branches": (replace(BY_SIZE.branches[0], high=4),)}),
        ("split", {"branches": (replace(BY_SIZE.branches[0], high=1), BY_SIZE.branches[1])}),
    ],
)
def test_a_changed_certificate_is_rejected(name, change):
    rows, target, certificate, *_ = PROOFS[name]
    assert not verdict(rows, target, no(replace(certificate, **change)))


def test_counts_are_part_of_the_question():
    assert verdict([[3]], [6], no(Hyperplane((1,))))
    assert not verdict([[3]], [6], no(Hyperplane((1,))), counts=[2])
    assert verdict([[2], [1]], [3], no(Congruence((1,), 2)), counts=[10**9, 0])
    assert verdict([[1]], [7], no(Residue(((1,),), (10,), (7,))), counts=[6])
    assert not verdict([[1]], [7], no(Residue(((1,),), (10,), (7,))), counts=[7])
    assert not verdict(NEARLY_EQUAL, [250], no(BY_SIZE), counts=[2, 1, 1, 1])


def test_size_is_a_column_of_ones():
    odd = no(Congruence((1, 1), 2))
    assert verdict([[1], [3], [5]], [4], odd, size=1)
    assert not verdict([[1], [3], [5]], [4], odd, size=(1, 2))
    assert not verdict([[1], [3], [5]], [4], odd)


@pytest.mark.parametrize("certificate", [Hyperplane((1,)), Congruence((1,), 3)])
def test_the_row_3_reaches_13_modulo_10(certificate):
    assert verdict([[3]], [13], no(certificate))
    assert not verdict([[3]], [13], no(certificate), modulus=10)


def test_sums_that_wrap_in_int64_prove_nothing():
    rows = np.full((4, 1), 2**62)
    assert not verdict(rows, [2**62], no(Hyperplane((1,))))
    assert not verdict(rows, [2**62], no(Hyperplane((4,))))
    assert verdict(rows, [2**64 + 1], no(Hyperplane((4,))))
    assert not verdict([[2**62], [1]], [2**62], no(Congruence((4,), 0)), counts=[1, 0])
    assert not verdict([[4]], [8], no(Hyperplane((1,))), counts=[2**62])


def test_the_reason_says_when_a_search_was_replayed():
    for name, searched in [("exhaustion", True), ("projection", True), ("split", False)]:
        rows, target, certificate, *_ = PROOFS[name]
        assert ("search was replayed" in verdict(rows, target, no(certificate)).reason) == searched


def test_a_replay_out_of_reach_is_not_accepted(monkeypatch):
    monkeypatch.setattr("densess.check.replay.residues.MAX_KEYS", 16)
    rows = [[3**k] for k in range(20)]
    outcome = verdict(rows, [2], no(Residue(((1,),), (2**50,), (2,))))
    assert not outcome
    assert outcome.too_large


@pytest.mark.parametrize("name", PROOFS)
def test_what_poll_raises_ends_the_check(name):
    rows, target, certificate, *_ = PROOFS[name]

    def poll():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        check(problem_from(rows, target), no(certificate), poll)

import math
from dataclasses import replace

import numpy as np
import pytest

from densess import InputError, Lattice
from densess.check.region.layout import region_from_json, region_to_json
from densess.check.region.proof import Basis, check_region
from densess.problem.region import Move, RegionProof
from densess.problem.table import cut
from densess.runtime.local import run_local
from densess.structure.regions.build import build_region
from tests.regions.brute import all_sums, holes, progression_points

ROWS = np.random.default_rng(0).integers(-2, 4, (60, 2)) * [2, 1]


@pytest.fixture(scope="module")
def proof():
    return run_local(build_region(cut(ROWS), 0))


def first_move(proof, **changes):
    return {"moves": (replace(proof.moves[0], **changes), *proof.moves[1:])}


def unused_row(proof):
    used = {place for move in proof.moves for place in move.add + move.drop}
    return next(i for i, row in enumerate(ROWS) if i not in used and row.any())


def times(matrix, factor):
    return tuple(tuple(factor * entry for entry in row) for row in matrix)


TAMPERINGS = [
    (lambda p: {"margin": p.margin * 0.98}, "margin is smaller"),
    (lambda p: {"margin": -0.1}, "between 0 and 1/2"),
    (lambda p: {"margin": math.nan}, "between 0 and 1/2"),
    (lambda p: {"rows": 59}, "not about a table"),
    (lambda p: {"basis": times(p.basis, 2)}, "not in the lattice"),
    (lambda p: {"basis": ((1, 0), (0, 1))}, "not worth"),
    (lambda p: {"basis": (p.basis[0],) * 2}, "not independent"),
    (lambda p: {"forms": (p.forms[0],) * 2}, "not independent"),
    (lambda p: {"moves": ()}, "no such row"),
    (lambda p: {"moves": p.moves[1:]}, "gap"),
    (lambda p: {"moves": p.moves[:-1]}, "do not cover"),
    (lambda p: {"moves": (*p.moves, p.moves[0])}, "twice"),
    (lambda p: first_move(p, add=(*p.moves[0].add, unused_row(p))), "not worth"),
    (lambda p: first_move(p, add=p.moves[0].drop, drop=p.moves[0].add), "not worth"),
    (lambda p: first_move(p, multiple=2), "not worth"),
    (lambda p: first_move(p, axis=1), "not worth"),
    (lambda p: first_move(p, axis=2), "no such axis"),
    (lambda p: first_move(p, add=(-1,)), "no such row"),
    (lambda p: first_move(p, add=(2**70,)), "no such row"),
    (lambda p: first_move(p, add=(0.5,)), "other than an integer"),
    (lambda p: {"start": (p.start[0] + 1, p.start[1])}, "leaves the lattice"),
    (lambda p: {"start": (p.start[0] + 40, p.start[1])}, "reaches beyond"),
    (lambda p: {"lengths": (p.lengths[0], 2 * p.lengths[1])}, "reaches beyond"),
    (lambda p: {"lengths": (-5, 1)}, "0 or more"),
    (lambda p: {"steps": ((1, 0), (0, 1))}, "leaves the lattice"),
    (lambda p: {"steps": ((2, 1), (0, 1))}, "not parallel"),
    (lambda p: {"steps": ((0, 0), (0, 1))}, "is zero"),
]


def test_a_true_region_is_accepted_in_any_chunks_and_types(proof):
    for table in (cut(ROWS, None, 7), cut(ROWS.astype(np.int8)), cut(ROWS.astype(object))):
        assert check_region(table, proof)


@pytest.mark.parametrize(("change", "words"), TAMPERINGS)
def test_tampered_regions_are_rejected(proof, change, words):
    verdict = check_region(cut(ROWS), replace(proof, **change(proof)))
    assert not verdict and words in verdict.reason


def test_a_region_is_rejected_for_other_rows(proof):
    rows = ROWS.copy()
    rows[unused_row(proof)] = [2000, 0]
    assert "do not cover" in check_region(cut(rows), proof).reason
    assert "without counts" in check_region(cut(ROWS, np.ones(60, int)), proof).reason


def test_each_inequality_is_tight_on_a_proof_written_by_hand():
    table = cut(np.array([[1], [1], [2], [2], [2], [1]]))
    moves = (Move(0, 1, (0,), ()), Move(0, 1, (1,), ()))
    # The patch weighs 2 and the one group 7, so κ = 2/7 and the least margin is 1/9.
    proof = RegionProof(6, 0.11112, ((1,),), moves, ((1,),), (1,), ((1,),), (7,))
    assert check_region(table, proof)
    for change in ({"margin": 0.11111}, {"start": (0,)}, {"lengths": (8,)}, {"moves": moves[:1]}):
        assert not check_region(table, replace(proof, **change))


def test_whatever_is_accepted_for_changed_rows_is_true(proof):
    rng, verdicts = np.random.default_rng(1), []
    loose = replace(proof, margin=proof.margin * 1.1, lengths=tuple(n - 4 for n in proof.lengths))
    for _ in range(60):
        rows = ROWS.copy()
        rows[rng.integers(60)] = rng.integers(-5, 6, 2)
        verdicts.append(bool(check_region(cut(rows), loose)))
        if verdicts[-1]:
            low, grid = all_sums(rows)
            assert not len(holes(rows, loose.margin, Lattice(rows))[1])
            assert grid[tuple((progression_points(loose) - low).T)].all()
    assert 3 < sum(verdicts) < 57


def test_coordinates_agree_with_multiplication():
    rng = np.random.default_rng(2)
    for rank in range(1, 6):
        vectors = rng.integers(-9, 10, (rank, 6)).astype(object) * [0, 1, 2**70, 1, 1, 1]
        wanted = rng.integers(-50, 50, (20, rank))
        basis = Basis(vectors.tolist(), "they")
        assert (basis.coordinates(wanted @ vectors, "outside") == wanted).all()


@pytest.mark.parametrize("junk", [None, "1", True, 1.5, {}, [], [[]], [None], [{}], [1 << 9000]])
def test_junk_in_any_field_is_an_input_error(proof, junk):
    document = region_to_json(proof)
    for key in document.keys() - {"moves"} if junk == [] else document:
        with pytest.raises(InputError):
            region_from_json(document | {key: junk})

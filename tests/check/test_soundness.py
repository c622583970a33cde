"""Whatever is offered, the checker never contradicts brute force."""

import random
from collections import Counter

import numpy as np
import pytest

from densess.check import arithmetic, systems
from tests.check.instances import JUNK, guess, mutated, no, small, standard, yes


@pytest.mark.parametrize("streamed", [False, True])
def test_no_certificate_refutes_a_solvable_question(streamed, monkeypatch):
    if streamed:
        monkeypatch.setattr(systems, "KEPT_CELLS", 0)
        monkeypatch.setattr(arithmetic, "_BLOCK_CELLS", 4)
    rng, accepted, solvable = random.Random(streamed), Counter(), 0

    def nudge(value):
        if type(value) is int:
            return value + rng.choice([-1, 1])
        return value[1:] if isinstance(value, tuple) else rng.choice(JUNK)

    for _ in range(250):
        case = small(rng)
        truth = case.solvable()
        solvable += truth
        for _ in range(5):
            certificate = guess(rng, standard(case))
            outcome = case.verdict(no(certificate), rng.choice([None, 2]))
            # The plain derivation in `guess` and the checker's must agree on every positive gap.
            assert "stated gap" not in outcome.reason or "gap=0" in repr(certificate)
            assert not (truth and outcome), (case, certificate)
            accepted[certificate.kind] += bool(outcome)
            changed = mutated(rng, certificate, nudge)
            assert not (truth and case.verdict(no(changed))), (case, changed)
    assert solvable > 60
    assert len(+accepted) == 8


def test_a_true_certificate_fails_on_every_solvable_neighbour():
    rng, tried = random.Random(2), 0
    while tried < 400:
        case = small(rng)
        if case.solvable():
            continue
        offers = (guess(rng, standard(case)) for _ in range(8))
        if (proof := next((c for c in offers if case.verdict(no(c))), None)) is None:
            continue
        for _ in range(6):
            j = rng.randrange(len(case.target))
            values = rng.choice(
                [case.target, case.options["tolerance"], case.options["modulus"], *case.rows]
            )
            values[j] += 1
            if case.solvable():
                tried += 1
                assert not case.verdict(no(proof)), (case, proof)
                values[j] -= 1


def test_a_take_is_accepted_exactly_when_it_is_a_solution():
    rng, solutions = random.Random(3), 0
    for _ in range(200):
        case = small(rng)
        takes = list(case.takes())
        for take in rng.sample(takes, min(len(takes), 12)):
            outcome = case.verdict(yes(np.array(take, np.int64)), rng.choice([None, 1, 2]))
            assert bool(outcome) == case.solved_by(take), (case, take)
            solutions += bool(outcome)
    assert solutions > 100


def test_junk_in_a_certificate_gives_a_verdict():
    rng = random.Random(4)
    for _ in range(600):
        case = small(rng)
        junk = mutated(rng, guess(rng, standard(case)), lambda _: rng.choice(JUNK))
        outcome = case.verdict(no(junk))
        assert outcome.reason
        assert not (outcome and case.solvable())

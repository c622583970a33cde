import pytest

from densess.flow.steps import run_inline
from densess.model.certificates import Exhaustion
from densess.model.values import Blob
from densess.proofs.exhaustion import exhausted
from densess.stages.search import Search
from tests.search.systems import random_system, sum_of, take_of


def decide(block, target, rounds=8):
    search = Search(Blob(block), tuple(target), 0)
    for budget in (0.01 * 4**n for n in range(rounds)):
        if (outcome := run_inline(search.advance(budget))) or search.spent:
            break
    if outcome and not isinstance(outcome, Exhaustion):
        assert sum_of(block.rows.tolist(), take_of(block, outcome), len(target)) == tuple(target)
    return outcome, search


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_verdicts_agree_with_brute_force(first):
    verdicts = set()
    for seed in range(first, first + 100):
        block, target, solutions = random_system(seed)
        outcome, _ = decide(block, target)
        assert outcome is not None, seed
        assert isinstance(outcome, Exhaustion) == (not solutions), seed
        assert exhausted(block.rows, block.counts, target) == (not solutions), seed
        verdicts.add(bool(solutions))
    assert verdicts == {True, False}

"""Tables of some dozens of rows with structure, against a table of all their sums."""

import numpy as np
import pytest

import densess


def structured(rng):
    n, d = int(rng.integers(50, 140)), int(rng.integers(1, 3))
    rows = rng.integers(rng.choice([0, -6]), 9 if d == 2 else 60, (n, d))
    few = rng.random(n) < rng.choice([0.02, 0.08])
    match rng.integers(6):
        case 0:
            rows[~few] *= rng.integers(2, 9, d)
        case 1:
            rows[:, 0] = rows[:, 0] * 11 + rng.integers(1, 11)
        case 2:
            rows[:, 0] = rows[:, 0] % 4 + 150
        case 3:
            rows[:, 0] = np.where(few, rows[:, 0] * 301 + 2000, rows[:, 0] % 4)
        case 4:
            rows = (rows * 3 + 1)[rng.integers(0, 3, n)]
        case 5:
            rows[~few, -1] = 0
    return rows


def all_sums(rows):
    """A bitmap of the sums in one integer, and the position of a point in it."""
    least, widths = np.minimum(rows, 0).sum(axis=0), abs(rows).sum(axis=0) + 1
    strides = np.append(1, widths[:-1])
    bitmap = 1 << int(-least @ strides)
    for step in (rows @ strides).tolist():
        bitmap |= bitmap << step if step > 0 else bitmap >> -step

    def holds(point):
        inside = ((point >= least) & (point < least + widths)).all()
        return bool(inside and bitmap >> int((point - least) @ strides) & 1)

    return holds


def targets(rng, rows):
    """Near sums from the middle, from the low end, and from the rim."""
    side = rows @ rng.integers(-3, 4, rows.shape[1])
    chances = [0.5, 0.04, np.where(side > 0, 0.98, 0.02), np.where(side == 0, 0.5, side > 0)]
    for chance in chances:
        yield rows[rng.random(len(rows)) < chance].sum(axis=0) + rng.integers(-3, 4, rows.shape[1])


def kinds_in(certificate):
    yield certificate.kind
    for part in getattr(certificate, "branches", [certificate]):
        if hasattr(part, "inner"):
            yield from kinds_in(part.inner)


def test_verdicts_agree_with_the_table_of_sums():
    kinds = set()
    for seed in range(70):
        rng = np.random.default_rng(seed)
        rows = structured(rng)
        holds = all_sums(rows)
        for target in targets(rng, rows):
            result = densess.solve(rows, target, chunk_rows=40 if seed % 3 == 0 else None)
            assert result.status == ("yes" if holds(target) else "no"), (seed, result.reason)
            assert result.nearby is None or holds(np.array(result.nearby)), seed
            kinds |= set(kinds_in(result.certificate)) if result.certificate else set()
    assert kinds >= {"lattice", "hyperplane", "face", "residue", "exhaustion"}


def nearly_equal():
    return 10**6 + np.arange(301), 10**6 * 150 + 500_000


def giants():
    rows = np.append(np.arange(1, 200), np.random.default_rng(0).integers(1, 10**15, 15))
    return rows, int(rows[-7:].sum()) + 10**7


def few_kinds():
    return np.repeat([1009, 1511, 2003], 20_000), 1009 * 60 + 1


@pytest.mark.parametrize(
    ("build", "kind"), [(nearly_equal, "split"), (giants, "projection"), (few_kinds, "fold")]
)
def test_each_route_proves_its_own_shape(build, kind):
    rows, target = build()
    result = densess.solve(rows, target)
    assert kind in kinds_in(result.certificate)
    assert densess.verify(rows, target, result)

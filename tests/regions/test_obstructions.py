import re

import numpy as np
import pytest

import densess
from densess.structure.families import generate


def reason_for(rows, **options):
    with pytest.raises(densess.NoRegion) as caught:
        densess.certify_region(rows, **options)
    return str(caught.value)


@pytest.mark.parametrize(("columns", "bound"), [(1, 10_000), (2, 100), (3, 30)])
def test_the_sharpness_family_has_no_region_and_solve_proves_a_hole(columns, bound):
    instance = generate("sharpness", columns=columns, bound=bound)
    assert "one coset" in reason_for(instance.rows)
    result = densess.solve(instance.rows, instance.target)
    assert result.status == "no" and densess.verify(instance.rows, instance.target, result)
    report = densess.analyze(instance.rows, target=instance.target)
    assert report.in_lattice and report.depth > 0.4 and report.log10_density < 0


def test_the_sharpness_family_has_a_region_well_above_the_threshold():
    rows = generate("sharpness", columns=1, bound=2000, density=4, answer="yes").rows
    assert densess.certify_region(rows).margin < 0.3


def test_too_few_outliers_are_named():
    rows = generate("hidden-lattice", rows=2000, bound=300, index=101, outliers=3).rows
    assert re.search("all but 3 rows lie in the lattice.*index 101", reason_for(rows))


def test_a_degenerate_table_is_named():
    rows = generate("embedding", bound=300, items=5).rows
    assert "only 5 rows lie outside a subspace of rank 1" in reason_for(rows)


def test_a_hole_that_is_named_is_one():
    rows = [*range(1, 50), 10**6]
    hole = int(re.search(r"point \((\d+)\) near the centre", reason_for(rows))[1])
    assert sum(rows[:-1]) < hole < rows[-1]


@pytest.mark.parametrize("rows", [[3, 4, 5], [[1, 0], [0, 1]], [1, 2, 4, 8], [1]])
def test_tiny_tables(rows):
    assert "too few" in reason_for(rows)


@pytest.mark.parametrize("rows", [[], [[0, 0]]])
def test_tables_of_nothing(rows):
    assert "no row is nonzero" in reason_for(rows)


def test_the_limits_are_named():
    assert "time limit" in reason_for(np.arange(1000), time_limit=0)
    assert "rank 65" in reason_for(np.eye(65, dtype=int))
    assert "too large" in reason_for([k << 9000 for k in range(30)])

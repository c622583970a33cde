import gzip
import io
import math

import numpy as np
import pytest

import densess
from densess.structure.families import FAMILIES, draft, generate, instance
from densess.structure.families.writing import write_csv, write_gzipped_csv, write_npy
from tests.regions.brute import all_sums, within

TINY = [
    ("uniform", {"rows": 12, "bound": 30, "signed": True}),
    ("market-split", {"columns": 2, "bound": 20, "feasible": True}),
    ("thin-strip", {"bound": 10}),
    *(
        (family, settings | {"answer": answer})
        for answer in ("yes", "no")
        for family, settings in [
            ("hidden-lattice", {"rows": 20, "bound": 24, "index": 12, "outliers": 3}),
            ("hidden-lattice", {"rows": 9, "columns": 1, "bound": 50, "index": 2, "outliers": 0}),
            ("sharpness", {"columns": 1, "bound": 100}),
            ("sharpness", {"columns": 2, "bound": 25}),
            ("embedding", {"bound": 20, "items": 4}),
        ]
    ),
]


@pytest.mark.parametrize(("family", "settings"), TINY)
def test_the_stated_answer_is_true_by_brute_force(family, settings, monkeypatch):
    monkeypatch.setattr(instance, "_CELLS_PER_PART", 10)
    for seed in range(4):
        made = generate(family, seed, **settings)
        low, grid = all_sums(made.rows)
        assert grid[tuple(made.target - low)] == (made.answer == "yes")


@pytest.mark.parametrize("family", FAMILIES)
def test_the_seed_fixes_the_instance(family):
    first, again, other = (generate(family, seed) for seed in (1, 1, 2))
    assert first.target == again.target != other.target and (first.rows == again.rows).all()


def test_the_sharpness_rows_stay_in_the_box_and_the_hole_is_deep_in_the_lattice():
    """As printed, N = 100 and p = 11 give the row 100, and then every residue is reached."""
    made = generate("sharpness", columns=1, bound=100, density=0.95)
    assert made.rows.ravel().tolist() == list(range(1, 100, 11))
    made = generate("sharpness", columns=2, bound=200)
    assert len(made.rows) < 200 and densess.Lattice(made.rows).determinant == 1
    assert within(made.rows, np.array([made.target]), 0.45)[0]


def test_the_thin_strips_target_is_outside_the_gaussian_ellipsoid():
    made = generate("thin-strip")
    offset = made.target - made.rows.sum(axis=0) / 2
    assert math.sqrt(offset @ np.linalg.solve(made.rows.T @ made.rows / 4, offset)) > 20
    assert len(np.unique(made.rows, axis=0)) == len(made.rows)


def test_files_hold_the_rows_that_are_generated_in_memory(monkeypatch):
    monkeypatch.setattr(instance, "_CELLS_PER_PART", 64)
    made, files = generate("invoices", rows=100), [io.BytesIO() for _ in range(3)]
    for write, file in zip((write_npy, write_csv, write_gzipped_csv), files, strict=True):
        assert write(draft("invoices", rows=100), file) == made.target
    npy, text, packed = (file.getvalue() for file in files)
    assert (np.load(io.BytesIO(npy)) == made.rows).all() and gzip.decompress(packed) == text
    lines = [f"{a // 100}.{a % 100:02},{b // 100}.{b % 100:02}" for a, b in made.rows]
    assert text.decode().splitlines() == ["amount,tax", *lines]


@pytest.mark.parametrize(
    ("family", "settings"),
    [
        ("nonsense", {}),
        ("uniform", {"rows": 0}),
        ("uniform", {"share": math.nan}),
        ("hidden-lattice", {"index": 5}),
        ("hidden-lattice", {"answer": "maybe"}),
        ("sharpness", {"density": 2}),
        ("sharpness", {"bound": 4, "columns": 3}),
        ("embedding", {"bound": 10, "items": 9, "answer": "no"}),
    ],
)
def test_impossible_settings_are_refused(family, settings):
    with pytest.raises(densess.InputError):
        generate(family, **settings)

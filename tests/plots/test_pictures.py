import numpy as np
import pytest

import densess
from densess.structure.families import generate
from densess.structure.plots.zonotope import outline
from tests.regions.brute import all_sums, facet_normals


def drawn(axes):
    return {artist.get_label(): artist for artist in (*axes.lines, *axes.patches)}


def test_the_outline_is_the_zonotopes():
    rows = np.random.default_rng(0).integers(-5, 6, (40, 2))
    normals = np.vstack([facet_normals(rows), -facet_normals(rows)])
    reached = (outline(rows.astype(float)) @ normals.T).max(axis=0)
    assert (reached == np.maximum(rows @ normals.T, 0).sum(axis=0)).all()


def test_a_region_is_drawn_with_its_sums_and_target_in_the_chosen_columns(tmp_path):
    rows = np.random.default_rng(0).integers(0, 3, (45, 3))
    region = densess.certify_region(rows)
    figure = region.plot(tmp_path / "r.png", target=[10, 20, 30], columns=[2, 0])
    parts, (low, grid) = drawn(figure.axes[0]), all_sums(rows[:, [2, 0]])
    assert parts["target"].get_xydata().tolist() == [[30, 10]]
    assert np.array_equal(parts["subset sums"].get_xydata(), np.argwhere(grid) + low)
    inner = parts[f"certified region, margin {region.margin:g}"].get_xy()
    assert inner[:, 0].min() == pytest.approx(region.margin * rows[:, 2].sum())
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


def test_an_analysis_shows_the_outliers_and_the_reachable_residues():
    made = generate("hidden-lattice", rows=900, bound=300, index=101, outliers=3, answer="no")
    report = densess.analyze(made.rows, target=made.target)
    _, rows, residues = report.plot().axes
    bulk = densess.Lattice(report.chain[-1].basis)
    assert np.array_equal(
        drawn(rows)["outliers: 3"].get_xydata(), made.rows[~bulk.contains(made.rows)]
    )
    cells = residues.images[0].get_array()
    assert cells.sum() == round(101 * report.reachable)
    x, y = drawn(residues)["target"].get_xydata()[0].astype(int)
    assert not cells[y, x]


@pytest.mark.parametrize(
    ("rows", "counts"),
    [([], None), ([3, 4, 5], None), ([[1, 2], [2, 1]], 9), (np.arange(1, 200), None)],
)
def test_odd_tables_can_be_drawn(rows, counts):
    assert "zonotope" in drawn(densess.analyze(rows, counts=counts).plot().axes[0])


def test_bad_choices_are_refused(tmp_path):
    report = densess.analyze([[1, 2], [2, 1]])
    for choice in ({"columns": [0, 0]}, {"columns": [0, 2]}, {"path": tmp_path / "a.txt"}):
        with pytest.raises(densess.InputError):
            report.plot(**choice)

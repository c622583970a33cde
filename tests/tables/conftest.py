import pytest

from densess.io.tables.data import read_data
from densess.io.tables.formats import delimited
from densess.io.tables.numbers import cells
from densess.io.tables.reading import Reading


@pytest.fixture
def read(tmp_path):
    """Saves content as a file, and reads it with the given options."""

    def read(content, name="t.csv", **options):
        path = tmp_path / name
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data([str(path)], Reading(**options))

    return read


@pytest.fixture(params=["small", "large"])
def either_path(request, monkeypatch):
    """Runs a test as it is, and again with the code that long files go through."""
    if request.param == "large":
        monkeypatch.setattr(delimited, "_worth_polars", lambda source: True)
        monkeypatch.setattr(cells, "_FEW", 0)

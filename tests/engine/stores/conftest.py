import pytest

from internals import record_computed_cells


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.zarr"


@pytest.fixture
def computed(monkeypatch):
    """The cells that have been computed."""
    return record_computed_cells(monkeypatch)

import pytest

from planescan.scan import OrbitCalculation


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.zarr"


@pytest.fixture
def computed(monkeypatch):
    """The cells that have been computed."""
    cells, compute = [], OrbitCalculation.compute

    def spy(self, batch, cancel):
        cells.extend(batch.numbers(self._job.grid).tolist())
        return compute(self, batch, cancel)

    monkeypatch.setattr(OrbitCalculation, "compute", spy)
    return cells

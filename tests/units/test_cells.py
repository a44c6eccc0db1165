import numpy as np
import pytest

import planescan as ps
from internals import grid_of
from planescan.grids import Cells, Tiling

SYSTEM = ps.Map(lambda x, a=1.0, b=2.0, c=3.0: a * x + b + c, "x")


def random_grid(seed):
    random = np.random.default_rng(seed)
    names = random.permutation(["x", "a", "b", "c"])[: seed % 4].tolist()
    axes = {name: random.random(random.integers(1, 30)) for name in names}
    return grid_of(SYSTEM, axes, [0.5]), random


@pytest.mark.parametrize("seed", range(20))
def test_tiles_cover_the_grid_once(seed):
    grid, random = random_grid(seed)
    most = int(random.integers(1, 200))
    tiling = Tiling.of(grid.shape, most)
    cells = [Cells(tiling.region(k)).numbers(grid) for k in range(len(tiling))]
    assert sorted(np.concatenate(cells)) == list(range(grid.size))
    assert list(map(len, cells)) == tiling.sizes().tolist()
    assert tiling.sizes().max() <= most


@pytest.mark.parametrize("seed", range(48))
def test_batches_put_each_cells_own_point_in_its_place(seed):
    grid, random = random_grid(seed)
    region = tuple(slice(int(random.integers(side)), side) for side in grid.shape)
    whole = Cells(region, 0 if region and seed % 3 == 1 else None)
    if seed % 3 == 2:
        whole = Cells(region, places=np.flatnonzero(random.random(whole.count) < 0.7))
    if seed >= 24:
        whole = whole.spread(int(random.integers(1, 60)), 4)
        region = whole.region
    found = np.full((*whole.shape, 4), np.nan)
    for batch in whole.split(int(random.integers(1, 50))):
        assert batch.line_length == whole.line_length
        points = batch.points(grid)
        places = np.arange(points.count) if points.places is None else points.places
        offset, stride, length = points.layout.T
        values = points.values[offset + places[:, None] // stride % length]
        batch.put(values, found, region)
        few, positions = batch.some()
        np.testing.assert_array_equal(few.numbers(grid), batch.numbers(grid)[positions])
    computed = found.reshape(-1, 4)[~np.isnan(found[..., 0].ravel())]
    np.testing.assert_array_equal(computed, np.hstack(grid.points(whole.numbers(grid))))


@pytest.mark.parametrize(
    ("whole_axis", "most_lines", "shape"), [(None, 400, (20, 20)), (0, 50, (10, 50))]
)
def test_a_spread_sample_reaches_all_over_the_plane(whole_axis, most_lines, shape):
    grid = grid_of(SYSTEM, {"a": np.arange(8000.0), "b": np.arange(25_000.0)}, [0.5])
    sample = Cells((slice(0, 8000), slice(0, 25_000)), whole_axis).spread(most_lines, 10)
    assert most_lines * 0.9 < sample.lines <= most_lines
    np.testing.assert_allclose(sample.shape, shape, rtol=0.1)
    places = np.unravel_index(sample.numbers(grid), grid.shape)
    assert np.histogram2d(*places, 8, [(0, 8000), (0, 25_000)])[0].all()

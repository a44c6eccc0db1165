"""Pass the attractors of each cell on to its neighbours, until no cell gets a new one.

Pass 1 is the census of the starts. In pass n, all cells at once are offered the attractors that
pass n - 1 has found nearby. A pass reads nothing that it writes, so its results do not depend on
tiles or workers, and it can be repeated after an interruption.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import count, product

import numpy as np

from ..execution import CompiledJob, Run
from ..grids import Cells, Grid, Region, Tiling
from ..method import BasinCriteria
from ..numerics import Array
from ..stores import Results, Sink
from ..systems import Clock
from .seeds import Seeded

FOLLOWED = 2  # the effort of a tile that has had its second pass
_KEPT_TILES = 9  # a tile and its neighbours


def follow(compiled: CompiledJob, sink: Sink, run: Run) -> None:
    tiling, outputs = sink.tiling, compiled.calculation.outputs
    missing = {output.name: output.missing for output in outputs if "rank" in output.dims}
    news = defaultdict[int, set[int]](set)  # the tiles in which each pass has found something

    def note(tile: int, results: Results) -> None:
        for number in np.unique(results["found_in_pass"]).tolist():
            news[number].add(tile)

    is_followed = sink.ledger()[:, 0] >= FOLLOWED
    for tile in np.flatnonzero(is_followed).tolist():
        note(tile, sink.read(tile))
    tiles = np.flatnonzero(~is_followed).tolist()
    for number in count(2):
        one = _Pass(compiled.job.grid, sink, number, missing)
        for tile, results in run.revised(compiled, sink, tiles, one.batch, FOLLOWED):
            note(tile, results)
        if not news[number]:
            return
        near = (_tiles_in(tiling, _around(tiling, tile)) for tile in news.pop(number))
        tiles = sorted({tile for some in near for tile in some})


def _around(tiling: Tiling, tile: int) -> Region:
    sides, reach = zip(tiling.region(tile), tiling.shape, strict=True), BasinCriteria.reach
    return tuple(slice(max(0, s.start - reach), min(s.stop + reach, n)) for s, n in sides)


def _overlap(one: slice, other: slice) -> slice:
    return slice(max(one.start, other.start), min(one.stop, other.stop))


def _tiles_in(tiling: Tiling, region: Region) -> Iterator[int]:
    sides = zip(region, tiling.tile, strict=True)
    for place in product(*(range(s.start // side, -(-s.stop // side)) for s, side in sides)):
        yield int(np.ravel_multi_index(place, tiling.counts))


class _Pass:
    def __init__(self, grid: Grid, sink: Sink, number: int, missing: dict[str, float]) -> None:
        self._grid, self._sink, self._number, self._missing = grid, sink, number, missing
        self._news = lru_cache(_KEPT_TILES)(self._read_news)

    def batch(self, tile: int, results: Results) -> Seeded:
        """The cells of a tile that have a neighbour with news. `results` are those of the tile."""
        tiling, grid = self._sink.tiling, self._grid
        region, around = tiling.region(tile), _around(tiling, tile)
        news, numbers = self._news_in(around), Cells(around).numbers(grid)
        has_news = np.asarray(~np.isnan(news[..., 0]).all(axis=-1))
        # By the places of cells in `around`.
        inside = Cells(region).view(np.arange(has_news.size).reshape(has_news.shape), around)
        nearest = np.stack([one.ravel()[inside.ravel()] for one in _nearest(has_news)], axis=1)
        strides = [math.prod(has_news.shape[k + 1 :]) for k in range(has_news.ndim)]
        sources = inside.reshape(-1, 1) + nearest * np.repeat(strides, 2)
        seeds = news.reshape(has_news.size, *news.shape[-2:])[sources]
        seeds[nearest == 0] = np.nan

        axes = len(region)
        own = {n: v.reshape(inside.size, *v.shape[axes:]).copy() for n, v in results.items()}
        is_later = own["found_in_pass"] >= self._number
        for name in self._missing.keys() - {"fraction", "reached", "jumped"}:
            own[name][is_later] = self._missing[name]
        return Seeded(
            region,
            places=np.flatnonzero(nearest.any(axis=1)),
            number=self._number,
            own=own,
            seeds=np.concatenate([self._states(own, own["found_in_pass"] > 0)[:, None], seeds], 1),
            sources=numbers[np.hstack([inside.reshape(-1, 1), sources])],
            is_adjacent=np.abs(nearest) == 1,
        )

    def _news_in(self, region: Region) -> Array:
        tiling, news = self._sink.tiling, None
        for tile in _tiles_in(tiling, region):
            states, own = self._news(tile), tiling.region(tile)
            if news is None:
                news = np.empty(Cells(region).shape + states.shape[-2:], states.dtype)
            shared = Cells(tuple(map(_overlap, own, region)))
            shared.view(news, region)[...] = shared.view(states, own)
        assert news is not None
        return news

    def _read_news(self, tile: int) -> Array:
        results = self._sink.read(tile)
        return self._states(results, results["found_in_pass"] == self._number - 1)

    def _states(self, results: Results, chosen: Array) -> Array:
        """Whole ones, with NaN for the ranks that are not chosen."""
        states = Clock.of(self._grid.system).appended(results["state"])
        if "state_time" in results:
            states[..., -1] = results["state_time"]
        return np.where(chosen[..., None], states, np.nan)


def _nearest(has_news: Array) -> Iterator[Array]:
    """For each side, the offset of the nearest cell with news within reach, or 0 for none."""
    for axis, way in product(range(has_news.ndim), (-1, 1)):
        lines = np.moveaxis(has_news, axis, 0)[::-way]
        offsets = np.zeros(lines.shape, int)
        for distance in range(BasinCriteria.reach, 0, -1):
            offsets[distance:][lines[:-distance]] = way * distance
        yield np.moveaxis(offsets[::-way], 0, axis)

"""A result as a plane to move about in. Of its cells only those under the pixels are read."""

import json
import math
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from threading import Event
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import planescan as ps

from ..stores import OVERVIEW, FollowedStore, StoreLike, overview_steps, plane_of, scan_axes
from .layers import Layer, layers_of
from .picture import paint
from .ruler import Ends, Ruler
from .view import Array, Ranges, Shape, check_ranges, rounded

# From benchmarks/store_explorer.py, on two cores:
_CELLS_AT_ONCE = 2**23  # take a tenth of a second. Before more, the overview is shown
_PATIENCE = 0.3  # seconds after which a plane that is slow to read is shown as far as it has come
_BETWEEN_STRIPS = 1  # seconds until it is shown again
_READERS = 4  # threads


@dataclass(frozen=True)
class Window:
    """What the page looks at: two ranges, and the `places` along any further axes."""

    ranges: Ranges
    places: Mapping[str, int]
    logarithmic: frozenset[str]
    may_compute: bool = True

    def __post_init__(self) -> None:
        check_ranges(self.ranges)
        for name in (name for name in self.logarithmic if self.ranges[name][0] <= 0):
            raise ps.PlanescanError(f"{name} has a log scale. Give it two ends above 0.")


class Sample(NamedTuple):
    """The `cells` at some `places` of a plane, and the one `under` each pixel of the `frame`."""

    cells: xr.Dataset
    places: Sequence[Array]
    under: Sequence[Array]
    frame: Sequence[Ends]
    is_sharp: bool = True


class StoredPlane:
    """Its two longest axes span the plane. Several pages and threads share it."""

    def __init__(self, given: xr.Dataset | StoreLike) -> None:
        self._followed = _followed(given)
        self._given: Any = given
        self._lock = threading.Lock()
        self.version = 0  # it rises whenever the store has changed
        result = self.result
        if result.attrs.get("task") == "basin_stability":
            raise ps.PlanescanError(
                "The explorer cannot show the result of basin_stability. Draw it with planescan "
                "plot or ps.plot.basin_stability."
            )
        self.all_axes = _axes_of(result)
        sizes = [result.sizes[axis] for axis in self.all_axes]
        self.axes = [self.all_axes[k] for k in plane_of(sizes)]
        self.further = {a: result[a].values for a in self.all_axes if a not in self.axes}
        self.layers = layers_of(result, self.all_axes)
        self.rulers = {axis: Ruler(result[axis].values) for axis in self.axes}
        if len(self.axes) < 2 or min(r.size for r in self.rulers.values()) < 2 or not self.layers:
            raise ps.PlanescanError(
                "The explorer shows a plane, and this result has fewer than two axes with several "
                "values. Draw it with planescan plot or ps.plot."
            )
        usual = dict(zip(self.all_axes, overview_steps(sizes), strict=True))
        self._steps = self._followed.steps if self._followed else usual
        self._kept: tuple[object, xr.Dataset] | None = None

    @property
    def result(self) -> xr.Dataset:
        return self._followed.result if self._followed else self._given

    @property
    def home(self) -> Window:
        ranges = {axis: rounded(*one.ends, one.is_logarithmic) for axis, one in self.rulers.items()}
        logarithmic = frozenset(axis for axis in self.axes if self.rulers[axis].is_logarithmic)
        return Window(ranges, dict.fromkeys(self.further, 0), logarithmic)

    def refresh(self) -> int:
        """Look for tiles that have landed, and give the `version`."""
        with self._lock:
            self.version += bool(self._followed and self._followed.refresh())
            return self.version

    def read_ahead(self) -> None:
        """What the first picture needs, while the browser is still loading the page."""
        layer = next(iter(self.layers.values()))
        samples = self.samples(self.home, (2, 2), layer, Event())
        # Without an overview the whole plane takes so long that the page would have to wait.
        *_, last = islice(samples, 2 if OVERVIEW in self.result.attrs else 1)
        paint(layer.taken_from(last.cells), layer.name)

    def counts(self, window: Window) -> list[int]:
        """Of the cells that lie in the window, along each side."""
        return [self.rulers[axis].count(window.ranges[axis]) for axis in self.axes]

    def samples(
        self, window: Window, pixels: Shape, layer: Layer, cancel: Event
    ) -> Iterator[Sample]:
        """Ever sharper ones. There are none if the window lies beside the plane."""
        parts = [self.rulers[axis].within(window.ranges[axis]) for axis in self.axes]
        if len(frame := [part for part in parts if part]) < 2:
            return
        shares = [self.rulers[axis].share(window.ranges[axis]) for axis in self.axes]
        pixels = tuple(math.ceil(n * share) for n, share in zip(pixels, shares, strict=True))
        names, counts = layer.needs(self.result), self.counts(window)
        sides = zip(self.axes, counts, pixels, strict=True)
        suffices = all(self._steps[a] == 1 or n // self._steps[a] >= wide for a, n, wide in sides)
        is_large = math.prod(counts) > _CELLS_AT_ONCE
        if is_large:
            for coarse in self._from_overview(window, frame, pixels, names, cancel):
                yield coarse._replace(is_sharp=coarse.is_sharp and suffices)
        if not (is_large and suffices):
            yield self._from_tiles(window, frame, pixels, names, cancel)

    def _from_overview(
        self, window: Window, frame: list[Ends], pixels: Shape, names: list[str], cancel: Event
    ) -> Iterator[Sample]:
        due = time.monotonic() + _PATIENCE
        while True:
            with self._lock:
                steps = self._overview(names, window.places)
                plane, share = next(steps)
                while share < 1 and time.monotonic() < due:
                    _check(cancel)
                    plane, share = next(steps)
                taken = sample_of(plane, self.axes, window, frame, pixels)
            yield taken._replace(is_sharp=share == 1)
            if share == 1:
                return
            due = time.monotonic() + _BETWEEN_STRIPS

    def _overview(
        self, names: list[str], places: Mapping[str, int]
    ) -> Iterator[tuple[xr.Dataset, float]]:
        if self._followed:
            yield from self._followed.overview(names, places)
            return
        if self._kept is None or self._kept[0] != (names, places):
            thinned = {axis: slice(None, None, self._steps[axis]) for axis in self.axes}
            self._kept = (names, places), self._plane(names, places).isel(thinned).compute()
        yield self._kept[1], 1

    def _plane(self, names: list[str], places: Mapping[str, int]) -> xr.Dataset:
        """With what the result holds beside its cells, such as the attractors of basins."""
        result = self.result
        others = [n for n in result if n not in names and {*result[n].dims} & {*self.axes}]
        return result.drop_vars(others).isel(places, drop=True).transpose(*self.axes, ...)

    def _from_tiles(
        self, window: Window, frame: list[Ends], pixels: Shape, names: list[str], cancel: Event
    ) -> Sample:
        plane, axis = self._plane(names, window.places), self.axes[0]
        taken = sample_of(plane, self.axes, window, frame, pixels)
        side = plane[names[0]].encoding.get("preferred_chunks", {}).get(axis, plane.sizes[axis])
        borders = np.flatnonzero(np.diff(taken.places[0] // side)) + 1
        return taken._replace(cells=_loaded(taken.cells, axis, borders, cancel))


def sample_of(
    plane: xr.Dataset, axes: Sequence[str], window: Window, frame: Sequence[Ends], pixels: Shape
) -> Sample:
    """Cells of a lazy plane stay lazy, and others are copied."""
    places, under = {}, []
    for axis, ends, count in zip(axes, frame, pixels, strict=True):
        ruler = Ruler(plane[axis].values, axis in window.logarithmic)
        places[axis], inverse = np.unique(ruler.under(ends, count), return_inverse=True)
        under.append(inverse)
    return Sample(plane.isel(places), [*places.values()], under, frame)


def _loaded(cells: xr.Dataset, axis: str, borders: Array, cancel: Event) -> xr.Dataset:
    """In strips, so that threads share the decoding and a move need not wait for all of it."""
    names = [name for name in cells.variables if cells[name].ndim > 1 and axis in cells[name].dims]
    strips = np.split(np.arange(cells.sizes[axis]), borders)

    def read(name: Any, strip: Array) -> Array:
        _check(cancel)
        return cells.variables[name][strip[0] : strip[-1] + 1].values

    with ThreadPoolExecutor(_READERS, "planescan-read") as threads:
        parts = {name: [threads.submit(read, name, strip) for strip in strips] for name in names}
    loaded = cells.copy()
    for name in names:
        loaded.variables[name].data = np.concatenate([part.result() for part in parts[name]])
    return loaded


def _check(cancel: Event) -> None:
    if cancel.is_set():
        raise CancelledError


def _followed(given: xr.Dataset | StoreLike) -> FollowedStore | None:
    """None if the user has selected from the result, changed it, or may have done so in memory."""
    if not isinstance(given, xr.Dataset):
        return FollowedStore(given)
    if "store" not in given.encoding:
        return None
    axes = json.loads(given.attrs.get("axes", "{}")).keys()
    per_cell = [variable.variable for variable in given.values() if axes <= {*variable.dims}]
    if any(variable._in_memory or variable.chunks for variable in per_cell):
        return None
    followed = FollowedStore(given.encoding["store"])
    stored = followed.result
    is_whole = all(given.attrs.get(key) == stored.attrs[key] for key in ("axes", "equations"))
    is_whole &= all(name in stored and given[name].dims == stored[name].dims for name in given)
    is_whole &= all(a in given.dims and given[a].variable.equals(stored[a].variable) for a in axes)
    return followed if is_whole and {*given} >= {*json.loads(stored.attrs["outputs"])} else None


def _axes_of(result: xr.Dataset) -> list[str]:
    """Those of the variable that has most."""
    recorded = json.loads(result.attrs.get("axes", "{}"))
    candidates = (scan_axes(result, str(name)) for name in result)
    axes = max(candidates, key=lambda some: (len({*some} & {*recorded}), len(some)), default=[])
    return [axis for axis in axes if result[axis].dtype.kind in "iuf"]

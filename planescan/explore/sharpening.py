"""Scan a view coarsely, and then between the cells that it has, across and up in turn.

No cell is computed twice, and each result is that of one whole scan: halving the spacing of
`np.linspace` keeps its values to the bit, and no cell depends on its neighbours.
"""

import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from threading import Event
from typing import Any

import numpy as np
import xarray as xr

from .view import Shape, View

_FIRST_CELLS = 256  # at least, and below four times as many
_FEWEST_PIXELS, _MOST_PIXELS = 32, 2048  # along one side
_NICENESS = 10


def shapes_for(width: float, height: float) -> list[Shape]:
    """The last has at least a cell for each pixel."""
    pixels = [min(max(side, _FEWEST_PIXELS), _MOST_PIXELS) for side in (width, height)]
    halvings = int(math.log(math.prod(pixels) / _FIRST_CELLS, 4))
    across, up = (math.ceil(side / 2**halvings) for side in pixels)
    return [((across << (k + 1) // 2) + 1, (up << k // 2) + 1) for k in range(2 * halvings + 1)]


def sharpened(
    view: View,
    shapes: Sequence[Shape],
    measures: Sequence[Any],
    known: xr.Dataset | None,
    cancel: Event,
) -> Iterator[xr.Dataset]:
    """A result for each shape, from the `known` one on if that is of use."""
    if known is not None and shape_of(known) in shapes and set(measures) <= set(known):
        result, measures = known, measures_of(known)
    else:
        result = view.scan(view.axes(shapes[0]), measures, cancel)
    yield result
    view = view.like(result)
    for shape in shapes[shapes.index(shape_of(result)) + 1 :]:
        axes = view.axes(shape)
        name = next(name for name in axes if len(axes[name]) > result.sizes[name])
        between = _giving_way(partial(view.scan, axes | {name: axes[name][1::2]}, measures, cancel))
        both = xr.concat([result, between], name, data_vars="all", join="exact")
        result = both.isel({name: np.argsort(both[name].values)})
        yield result


def _giving_way(scan: Callable[[], xr.Dataset]) -> xr.Dataset:
    """At a low priority, so that clicks and the browser get the cores first.

    The scan's threads inherit it from a new one, since a thread cannot get its priority back.
    """
    with ThreadPoolExecutor(1, "planescan-sharpen", _lower_priority) as thread:
        return thread.submit(copy_context().run, scan).result()


def _lower_priority() -> None:
    if sys.platform == "linux":  # elsewhere it would hold for the whole process
        with suppress(OSError):
            os.nice(_NICENESS)


def shape_of(result: xr.Dataset) -> Shape:
    return result["regime"].shape


def measures_of(result: xr.Dataset) -> list[str]:
    return [name for name in ("mle", "period", "regime", "rotation") if name in result]

"""A batch of cells, described in a few numbers however many it holds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..numerics import Array
from ..orbits import Points
from ..systems import Clock
from .grid import Grid
from .tiles import Region, Tiling

_SAMPLED, _SAMPLED_SIDE = 16, 3


@dataclass(frozen=True, eq=False)
class Cells:
    """A box of a grid, in C order. Its slices may have steps.

    Args:
        whole_axis: An axis along which the cells depend on each other. It is never cut.
        places: Those of the box's cells that belong to the batch, if not all do.
    """

    region: Region
    whole_axis: int | None = None
    places: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(_indices(part)) for part in self.region)

    @property
    def count(self) -> int:
        return math.prod(self.shape) if self.places is None else len(self.places)

    @property
    def line_length(self) -> int:
        return 1 if self.whole_axis is None else self.shape[self.whole_axis]

    @property
    def lines(self) -> int:
        """How many can run at once."""
        return self.count // self.line_length

    def split(self, most_lines: int) -> list[Self]:
        if self.places is not None:
            parts = np.array_split(self.places, max(1, -(-self.count // most_lines)))
            return [replace(self, places=part) for part in parts if len(part)]
        boxes = Tiling.of(self.shape, most_lines * self.line_length, self.whole_axis)
        return [self._part(boxes.region(k)) for k in range(len(boxes))]

    def in_parts(self, most: int, compute: Callable[[Self], dict[str, Array]]) -> dict[str, Array]:
        """Results with a row for each cell, computed for at most so many cells at a time."""
        whole: dict[str, Array] = {}
        for part in self.split(most):
            for name, values in compute(part).items():
                if name not in whole:
                    whole[name] = np.empty((*self.shape, *values.shape[1:]), values.dtype)
                part.put(values, whole[name], self.region)
        chosen, sides = slice(None) if self.places is None else self.places, len(self.shape)
        return {name: box.reshape(-1, *box.shape[sides:])[chosen] for name, box in whole.items()}

    def spread(self, most_lines: int, longest_line: int) -> Self:
        """At most so many, from all over the batch. Lines are thinned out to the given length."""
        if self.places is not None:
            return replace(self, places=self.places[:: max(1, -(-self.count // most_lines))])
        steps = list(Tiling.of(self.shape, most_lines * self.line_length, self.whole_axis).counts)
        if self.whole_axis is not None:
            steps[self.whole_axis] = -(-self.line_length // longest_line)
        pairs = zip(self.shape, steps, strict=True)
        return self._part(tuple(slice((side - 1) % step // 2, side, step) for side, step in pairs))

    def some(self) -> tuple[Self, Array]:
        """A few that can be computed without the others, and their positions in the batch."""
        if self.whole_axis is not None:
            corner = tuple(slice(0, min(side, _SAMPLED_SIDE)) for side in self.shape)
            return self._part(corner), np.ravel_multi_index(np.mgrid[corner], self.shape).ravel()
        positions = np.unique(np.linspace(0, self.count - 1, _SAMPLED, dtype=np.int32))
        places = positions if self.places is None else self.places[positions]
        return replace(self, places=places), positions

    def view(self, array: Array, region: Region) -> Array:
        """The box's part of an array that covers `region` of the grid."""
        inside: Any = *map(_within, self.region, region), ...
        part: Array = array[inside]
        return part

    def put(self, values: Array, array: Array, region: Region) -> None:
        """Copy a row for each cell into an array that covers `region` of the grid."""
        box = self.view(array, region)[None]
        if self.places is None:
            box[...] = values.reshape(box.shape)
        else:
            box[np.unravel_index(self.places, (1, *self.shape))] = values

    def numbers(self, grid: Grid) -> Array:
        """Each cell's position in the grid's C order."""
        numbers: Array = np.zeros((), np.intp)
        for side, part in zip(grid.shape, self.region, strict=True):
            numbers = np.add.outer(numbers * side, np.arange(part.start, part.stop, part.step))
        numbers = numbers.ravel()
        return numbers if self.places is None else numbers[self.places]

    def points(self, grid: Grid) -> Points:
        strides = [math.prod(self.shape[k + 1 :]) for k in range(len(self.shape))]
        varying = {
            name: (values[part], stride)
            for (name, values), part, stride in zip(
                grid.axes.items(), self.region, strides, strict=True
            )
        }
        names = (*grid.system.state, *grid.parameters.order)
        slots = [varying.get(name) or ([grid.constants[name]], 1) for name in names]
        clock, variables = Clock.of(grid.system), len(grid.system.state)
        slots[variables:variables] = [(np.array([x]), 1) for x in clock.start(grid.parameters.seed)]
        offsets = np.cumsum([0, *(len(values) for values, _ in slots)])
        layout = [(offsets[k], stride, len(values)) for k, (values, stride) in enumerate(slots)]
        places = {name: k + (clock.size if k >= variables else 0) for k, name in enumerate(names)}
        axis = self.whole_axis
        return Points(
            np.concatenate([values for values, _ in slots]).astype(grid.dtype),
            np.array(layout, np.int32),
            self.count,
            self.places,
            (1, 1) if axis is None else (strides[axis], self.shape[axis]),
            fine=self._fine(grid, places, offsets) if grid.fine_values else None,
        )

    def _fine(self, grid: Grid, places: dict[str, int], offsets: Array) -> Array | None:
        """Which of the values in `points` need float64, if any do."""
        fine = np.zeros(offsets[-1], bool)
        for name, part in zip(grid.axes, self.region, strict=True):
            fine[offsets[places[name]] : offsets[places[name] + 1]] = grid.fine_values[name][part]
        return fine if fine.any() else None

    def _part(self, box: Region) -> Self:
        kept = (_indices(a)[b] for a, b in zip(self.region, box, strict=True))
        return replace(self, region=tuple(slice(k.start, k.stop, k.step) for k in kept))


def _indices(part: slice) -> range:
    return range(part.start, part.stop, part.step or 1)


def _within(part: slice, whole: slice) -> slice:
    """Where the indices of `part` lie among those of `whole`, which has the same step."""
    first = (part.start - whole.start) // (whole.step or 1)
    return slice(first, first + len(_indices(part)))

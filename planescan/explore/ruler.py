"""An axis of cells in any order and spacing, against the pixels of a screen."""

from collections.abc import Callable

import numpy as np

from .view import Array

Ends = tuple[float, float]


class Ruler:
    """Each cell reaches halfway to its neighbours, on a linear or a logarithmic scale."""

    def __init__(self, values: Array, is_logarithmic: bool | None = None) -> None:
        ordered, self._places = np.unique(values.astype(float), return_index=True)
        self.is_logarithmic = _is_geometric(ordered) if is_logarithmic is None else is_logarithmic
        self._to: Callable[..., Array] = np.log if self.is_logarithmic else np.asarray
        self._back: Callable[..., Array] = np.exp if self.is_logarithmic else np.asarray
        self._centres = centres = self._to(ordered)
        self._borders = (centres[1:] + centres[:-1]) / 2
        halves = np.diff(centres)[[0, -1]] / 2 if len(centres) > 1 else (0.5, 0.5)
        self._outside = centres[0] - halves[0], centres[-1] + halves[1]
        self.size = len(ordered)

    @property
    def ends(self) -> Ends:
        low, high = self._back(self._outside).tolist()
        return low, high

    def within(self, ends: Ends) -> Ends | None:
        """The part of a range that has cells."""
        low, high = max(ends[0], self.ends[0]), min(ends[1], self.ends[1])
        return (low, high) if low < high else None

    def share(self, ends: Ends) -> float:
        """How much of a range has cells."""
        part = self.within(ends)
        return float(np.ptp(self._to(part)) / np.ptp(self._to(ends))) if part else 0.0

    def count(self, ends: Ends) -> int:
        """Of the cells that show in a range."""
        first, last = np.searchsorted(self._borders, self._to(ends))
        return int(last - first) + 1 if self.within(ends) else 0

    def under(self, ends: Ends, pixels: int) -> Array:
        """The place of the cell under each of so many pixels along a range."""
        low, high = self._to(ends)
        centres = low + (np.arange(pixels) + 0.5) * ((high - low) / pixels)
        return self._places[np.searchsorted(self._borders, centres)]


def _is_geometric(values: Array) -> bool:
    def is_even(some: Array) -> bool:
        return np.allclose(np.diff(some), np.diff(some).mean(), 1e-3, 0)

    return len(values) > 2 and values[0] > 0 and not is_even(values) and is_even(np.log(values))

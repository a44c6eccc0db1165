"""Label a block by its runs: the stretches of equal codes along its rows.

`scipy.ndimage.label` would need a pass for each period. The graph of runs needs one for all.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..numerics import Array


class Runs(NamedTuple):
    """`start` counts cells from the block's corner, row by row. `first` and `last` are columns."""

    start: Array
    row: Array
    first: Array
    last: Array
    code: Array

    @property
    def length(self) -> Array:
        return self.last - self.first + 1

    def where(self, chosen: Array) -> "Runs":
        at = np.flatnonzero(chosen)  # far faster than a mask for each
        return Runs(*(values.take(at) for values in self))


def runs_of(codes: Array) -> Runs:
    begins = np.ones_like(codes, bool)  # in its order, which may be that of a transpose
    np.not_equal(codes[:, 1:], codes[:, :-1], out=begins[:, 1:])
    start = np.flatnonzero(begins)
    row, first = np.divmod(start, codes.shape[1])
    last = first + np.diff(start, append=codes.size) - 1
    return Runs(start, row, first, last, codes[row, first])


def components(count: int, links: Array) -> Array:
    """A number for each node, the same for those that are linked. `links` has two rows."""
    graph = coo_array((np.ones(links.shape[1], bool), tuple(links)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def touching(runs: Runs, width: int) -> Array:
    """A number for each run, the same for those of one code that touch, corners included."""
    # The runs that touch one from the row above are consecutive.
    above = (runs.row - 1) * width
    low = np.searchsorted(runs.start + runs.length, above + np.maximum(runs.first, 1))
    high = np.searchsorted(runs.start, above + np.minimum(runs.last + 2, width))
    counts = high - low
    lower = np.repeat(np.arange(len(counts)), counts)
    upper = np.arange(counts.sum()) + np.repeat(high - np.cumsum(counts), counts)
    return components(
        len(counts), np.stack([upper, lower])[:, runs.code[upper] == runs.code[lower]]
    )


def label(codes: Array) -> Array:
    """A number for each set of touching cells with one positive code, and -1 elsewhere."""
    runs = runs_of(codes)
    numbers = np.full(len(runs.code), -1, np.int32)
    numbers[runs.code > 0] = touching(runs.where(runs.code > 0), codes.shape[1])
    return np.repeat(numbers, runs.length).reshape(codes.shape)

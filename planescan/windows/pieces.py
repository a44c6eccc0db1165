"""What is known of a part of a window, in a form that can be added up."""

from typing import NamedTuple

import numpy as np

from ..numerics import Array
from .blocks import Block
from .runs import Runs


class Pieces(NamedTuple):
    period: Array
    cells: Array
    top: Array
    bottom: Array
    left: Array
    right: Array
    # Of the most stable cell. It is in the middle of the `ties` equally stable ones of its run.
    exponent: Array
    ties: Array
    row: Array
    column: Array
    rotation: Array

    def where(self, chosen: Array) -> "Pieces":
        return Pieces(*(values[chosen] for values in self))

    def merged(self, groups: Array) -> "Pieces":
        """One piece for each group, in the order of their numbers, which have no gaps."""
        best = np.flatnonzero(self.exponent == _least(self.exponent, groups)[groups])
        for key in (-self.ties, self.row, self.column):
            best = best[key[best] == _least(key[best], groups[best])[groups[best]]]
        return self.where(best[np.argsort(groups[best])])._replace(
            cells=np.bincount(groups, self.cells).astype(np.int64),
            top=_least(self.top, groups),
            bottom=-_least(-self.bottom, groups),
            left=_least(self.left, groups),
            right=-_least(-self.right, groups),
        )


def _least(values: Array, groups: Array) -> Array:
    least = np.full(groups.max(initial=-1) + 1, values.max(initial=0))
    np.minimum.at(least, groups, values)
    return least


def pieces_of(block: Block, runs: Runs, chosen: Array) -> Pieces:
    """One for each of the chosen runs."""
    exponent = block.exponent.ravel()
    least = np.fmin.reduceat(exponent, runs.start)
    is_tied = exponent == np.repeat(np.where(chosen, least, np.nan), runs.length)
    if (is_unknown := np.isnan(least) & chosen).any():
        least[is_unknown] = np.inf
        is_tied |= np.repeat(is_unknown, runs.length)
    tied = np.flatnonzero(is_tied)
    runs, (top, left) = runs.where(chosen), block.corner
    first = np.searchsorted(tied, runs.start)
    ties = np.diff(first, append=len(tied))
    column = tied[first + ties // 2] % block.codes.shape[1]
    rotation = np.zeros(len(ties)) if block.rotation is None else block.rotation[runs.row, column]
    row = top + runs.row
    bounds = row, row, left + runs.first, left + runs.last
    return Pieces(
        runs.code, runs.length, *bounds, least[chosen], ties, row, left + column, rotation
    )

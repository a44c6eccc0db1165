"""Join the part of one block after another into windows.

A piece is forgotten once it is too small and out of reach of the blocks to come. So the memory is
that of the blocks at hand, the edges, and the windows themselves.
"""

import numpy as np

from ..numerics import Array
from .contacts import Contacts, Segments, contacts_of
from .parts import Part, Rules, stacked
from .pieces import Pieces
from .runs import components


class Sweep:
    """Once the last block is added, `pieces` are the windows, and `contacts` all that they meet."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self.pieces = Pieces(*np.zeros((len(Pieces._fields), 0), np.int64))
        self.contacts = Contacts.none()
        # The pieces in the cells next to the coming blocks. Lines have a blank at either end.
        height, width = rules.shape
        self._above, self._below = np.full((2, width + 2 if height > 1 else 2), -1)
        self._beside = np.zeros(0, np.int64)
        # Segments wait for the next block, or for the next one that begins at a certain column.
        self._waiting: dict[int | None, Segments] = {}

    def add(self, part: Part) -> None:
        own = np.append(len(self.pieces.cells) + np.arange(len(part.pieces.cells)), -1)
        self.pieces = stacked([self.pieces, part.pieces])
        is_last = part.end == self._rules.shape
        numbers = self._join(self._links(part, own), is_last)
        for segments in self._waiting.values():
            segments.piece[:] = numbers[segments.piece]
        met = self._meet(part.waiting._replace(piece=numbers[own[part.waiting.piece]]), part)
        known = [self.contacts.renumbered(numbers), part.contacts.renumbered(numbers[own]), met]
        self.contacts = stacked(known).summed()

    def _links(self, part: Part, own: Array) -> Array:
        """The pieces of one period that touch across a seam. It moves the edges past the block."""
        (top, left), (bottom, right) = part.corner, part.end
        if left == 0:
            self._above, self._below = self._below, np.full_like(self._below, -1)
            self._beside = np.full(bottom - top + 2, -1)
        pairs = [_facing(self._beside, own[part.left])]
        self._beside[1:-1] = own[part.right]
        if self._rules.shape[0] > 1:
            pairs.append(_facing(self._above[left : right + 2], own[part.top]))
            self._above[left:right] = -1
            self._below[left + 1 : right + 1] = own[part.bottom]
        links = np.hstack(pairs)
        return links[:, np.equal(*self.pieces.period[links])]

    def _join(self, links: Array, is_last: bool) -> Array:
        """Merge what is linked, and forget what stays small. Gives each piece's new number."""
        groups = components(len(self.pieces.cells), links)
        merged, edges = self.pieces.merged(groups), (self._above, self._below, self._beside)
        kept = merged.cells >= self._rules.min_cells
        for edge in () if is_last else edges:
            kept[groups[edge[edge >= 0]]] = True
        self.pieces = merged.where(kept)
        numbers = np.append(np.where(kept, np.cumsum(kept) - 1, -1)[groups], -1)
        for edge in edges:
            edge[:] = numbers[edge]
        return numbers

    def _meet(self, new: Segments, part: Part) -> Contacts:
        """The contacts that have waited for this block."""
        (top, left), (bottom, right) = part.corner, part.end
        (height, width), min_cells, widest = self._rules
        due = stacked([new, *(self._waiting.pop(k) for k in (None, left) if k in self._waiting)])
        due = due.where(np.flatnonzero((due.code < 0) | (due.piece >= 0))).rejoined()
        goes_on = np.where(due.line < height, (due.line >= top) & (right < width), bottom < height)
        met, rest = contacts_of(due, self.pieces.cells < min_cells, (False, goes_on), widest)
        goes_down = (rest.line >= height) & (bottom < height)
        self._waiting[None] = rest.where(np.flatnonzero(~goes_down))
        if goes_down.any():
            self._waiting[left] = rest.where(np.flatnonzero(goes_down))
        return met


def _facing(outside: Array, inside: Array) -> Array:
    """The pairs of pieces on the two sides of a seam, corners included."""
    pairs = np.hstack([np.stack([outside[k : k + len(inside)], inside]) for k in range(3)])
    return pairs[:, (pairs >= 0).all(axis=0)]

"""What one block tells by itself."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ..numerics import Array
from .blocks import Block
from .contacts import Contacts, Segments, contacts_of
from .pieces import Pieces, pieces_of
from .runs import Runs, runs_of, touching

_Table = TypeVar("_Table", Pieces, Contacts, Segments)


class Rules(NamedTuple):
    shape: tuple[int, ...]  # of the plane
    min_cells: int
    widest: float  # cells between a window and its double


class Part(NamedTuple):
    """The pieces that are windows or may become ones, and what they meet."""

    pieces: Pieces
    contacts: Contacts
    waiting: Segments
    # The block's place, and the piece in each cell along its sides, or -1.
    corner: tuple[int, int]
    end: tuple[int, int]
    top: Array
    bottom: Array
    left: Array
    right: Array


def stacked(tables: Sequence[_Table]) -> _Table:
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))


def part_of(block: Block, rules: Rules) -> Part:
    (top, left), (height, width) = block.corner, block.codes.shape
    end = top + height, left + width
    seams = (top > 0, end[0] < rules.shape[0]), (left > 0, end[1] < rules.shape[1])
    runs = runs_of(block.codes)
    numbers = _numbers(runs, (height, width), seams, rules.min_cells)
    pieces = pieces_of(block, runs, numbers >= 0).merged(numbers[numbers >= 0])
    cells = np.repeat(numbers, runs.length).reshape(height, width)

    is_small = pieces.cells < rules.min_cells
    rows = Segments.of(runs, cells, block.exponent, block.corner)
    met = [contacts_of(rows, is_small, seams[1], rules.widest)]
    if rules.shape[0] > 1:
        corner = rules.shape[0] + left, top
        columns = Segments.of(runs_of(block.codes.T), cells.T, block.exponent.T, corner)
        met.append(contacts_of(columns, is_small, seams[0], rules.widest))
    contacts, waiting = zip(*met, strict=True)
    sides = map(np.copy, (cells[0], cells[-1], cells[:, 0], cells[:, -1]))
    return Part(pieces, stacked(contacts), stacked(waiting), block.corner, end, *sides)


def _numbers(
    runs: Runs, shape: tuple[int, int], seams: Sequence[tuple[bool, bool]], min_cells: int
) -> Array:
    """Each run's piece. It is -1 without a period, and in a speck that touches no seam."""
    periodic, ((above, below), (before, after)) = runs.where(runs.code > 0), seams
    groups = touching(periodic, shape[1])
    is_on_a_seam = (periodic.row == 0) & above | (periodic.row == shape[0] - 1) & below
    is_on_a_seam |= (periodic.first == 0) & before | (periodic.last == shape[1] - 1) & after
    kept = np.bincount(groups, periodic.length) >= min_cells
    kept[groups[is_on_a_seam]] = True
    numbers = np.full(len(runs.code), -1, np.int32)
    numbers[runs.code > 0] = np.where(kept, np.cumsum(kept) - 1, -1)[groups]
    return numbers

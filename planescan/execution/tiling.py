"""How many cells go into a tile, and into a batch. Neither changes a result."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import PlanescanError
from ..grids import Cells, Tiling
from ..limits import MOST_TILES
from ..stores import cell_bytes
from .compiled import CompiledJob
from .options import Execution

_ROWS_OF_A_CPU = 8192  # as a measure of its speed, beside the rows that fill a GPU
_ROWS_OF_A_GPU = 2**17  # where the card is not known
_TILE_STEPS_PER_ROW = 2**19  # a tile then takes a few seconds
_TILE_BYTES, _TILE_CELLS = 2**25, 2**18
_BYTES_FOR_LINES_ON_CPU, _BYTES_FOR_LINES_ON_GPU = 2**27, 2**30
_BATCHES_PER_TILE = 2  # on a CPU, so that progress shows
_TABLES_PER_BATCH, _BATCH_BYTES = 4, 2**27  # on a GPU. Only whole tiles may exceed the first
_FEWEST_LINES_ON_CPU = 256  # fewer would leave vector lanes idle


def choose_tiling(compiled: CompiledJob, execution: Execution) -> Tiling:
    job, rows = compiled.job, compiled.backend.busy_rows
    if execution.client is not None and execution.backend == "cuda":
        rows = _ROWS_OF_A_GPU
    on_gpu, size = rows > _ROWS_OF_A_CPU, cell_bytes(compiled.calculation.outputs)
    speed, length = max(rows, _ROWS_OF_A_CPU), job.line_length
    fewest = max(1, (rows if on_gpu else _FEWEST_LINES_ON_CPU) // job.orbits_per_cell)
    by_time = max(fewest, _TILE_STEPS_PER_ROW * speed // job.work_per_cell)
    cells = min(by_time, max(_TILE_BYTES // size, 1), max(4 * rows, _TILE_CELLS))
    if length > 1:  # a row is a whole line, so it takes many cells to fill a table
        room = _BYTES_FOR_LINES_ON_GPU if on_gpu else _BYTES_FOR_LINES_ON_CPU
        cells = max(cells, min(rows * length, room // size))
    if execution.client is not None:
        threads = max(1, sum(execution.client.nthreads().values()))
        cells = min(cells, max(fewest * length, job.grid.size // (4 * threads)))
    cells = max(cells, 16 * job.grid.size // MOST_TILES)
    tiling = Tiling.of(job.grid.shape, execution.tile or cells, job.whole_axis)
    if len(tiling) > MOST_TILES:
        raise PlanescanError(
            f"That makes {len(tiling):,} tiles, and there may be {MOST_TILES:,} at most. "
            "Raise tile, which is the number of cells in a tile."
        )
    return tiling


def lines_per_batch(compiled: CompiledJob, cells: int, threads: int) -> int:
    """For sharing so many cells among threads. Without `follow` a line is one cell."""
    job, rows = compiled.job, compiled.backend.busy_rows
    lines, on_gpu = cells // job.line_length, rows > _ROWS_OF_A_CPU
    steps = _TILE_STEPS_PER_ROW * (rows if on_gpu else _ROWS_OF_A_CPU // _BATCHES_PER_TILE)
    by_time, each = steps // (job.work_per_cell * job.line_length), -(-lines // threads)
    if on_gpu:
        # A batch ends with a few slow cells on an idle card, so there should be few batches. What
        # fits in one table is not shared between the threads of a card.
        table = compiled.backend.table_rows // job.orbits_per_cell
        for_card = compiled.backend.concurrency * each
        share = min(max(each, min(table, for_card)), _TABLES_PER_BATCH * table)
    else:  # more batches than one for each thread, since batches differ in cost
        share = lines if threads == 1 else -(-lines // (4 * threads))
    full = (
        _FEWEST_LINES_ON_CPU if compiled.backend.name == "cpu" and job.whole_axis is None else rows
    )
    return max(1, min(full // job.orbits_per_cell, each), min(by_time, share))


def tiles_in_a_batch(compiled: CompiledJob, tiling: Tiling) -> int:
    """The most that there is room for."""
    tile_bytes = math.prod(tiling.tile) * cell_bytes(compiled.calculation.outputs)
    return max(1, _BATCH_BYTES // tile_bytes)


def boxes_of_tiles(
    compiled: CompiledJob, tiling: Tiling, tiles: Sequence[int], share: float
) -> Iterator[list[int]]:
    """Those that are computed together. On a GPU a batch spans tiles, and takes this share of them.

    Its table is then fed from one tile after another, and slow cells ride along with later ones.
    """
    if share * len(tiles) < 1 or compiled.backend.busy_rows <= _ROWS_OF_A_CPU:
        yield from ([tile] for tile in tiles)
        return
    boxes = _boxes(tiling, share * len(tiles), tiles_in_a_batch(compiled, tiling))
    numbers = np.arange(len(tiling)).reshape(tiling.counts)
    is_wanted = np.isin(numbers, tiles)
    for box in map(boxes.region, range(len(boxes))):
        wanted = numbers[box][is_wanted[box]].tolist()
        yield from [wanted] if is_wanted[box].all() else ([tile] for tile in wanted)


def batches_in(box: Sequence[int], cells: Cells, lines: int) -> list[Cells]:
    """A lone tile is cut into batches of so many lines. A box of several is one batch already."""
    if len(box) == 1:
        return cells.split(lines)
    return [cells] if cells.count else []


def _boxes(tiling: Tiling, mean_tiles: float, most_tiles: int) -> Tiling:
    """No more boxes than it takes at that mean, if they may grow so large.

    Boxes of at most the mean would be more, and those that are left over would run last, on a card
    that is half idle. On an H100 that cost a plane of 4000 x 4000 cells up to a third of its time.
    """
    count, size = max(1, round(len(tiling) / mean_tiles)), min(int(mean_tiles), most_tiles)
    while len(boxes := Tiling.of(tiling.counts, size)) > count and size < most_tiles:
        size = min(size + 1 + size // 16, most_tiles)
    return boxes

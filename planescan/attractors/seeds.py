"""Offer a cell the attractors of its neighbours, and note which of its own they reach."""

from dataclasses import dataclass, field

import numpy as np

from planescan_kernels import Cancel

from ..grids import Cells, Grid
from ..numerics import Array
from ..orbits import Output, Source
from ..stores import Results
from .carrying import carrying_pipeline
from .census import Census
from .kit import LABEL, Kit
from .labels import ABSENT, NOWHERE, OPEN, UNRESOLVED, UNSTABLE
from .ranking import Ranking


def link_outputs(grid: Grid, ranks: int) -> list[Output]:
    """Side 2k lies before the cell on axis k, and side 2k + 1 after it."""
    rank = {"rank": range(ranks)}
    dims = {"side": range(2 * len(grid.axes)), **rank}
    return [
        Output("found_in_pass", np.int32, "the pass that found the attractor", rank),
        Output("reached", np.int16, "the rank that an attractor of a neighbour reaches", dims),
        Output("jumped", np.int8, "whether it jumps on its way", dims),
    ]


@dataclass(frozen=True, eq=False, kw_only=True)
class Seeded(Cells):
    """Its arrays have a row for each cell of the whole `region`, in C order.

    Args:
        own: The cell's results, without what this pass or a later one has found.
        seeds: Whole states in the user's units, by source and rank. The first source is the cell
            itself, and the others are by side. An absent seed is NaN.
        sources: The number of the cell that each source is.
        is_adjacent: For each side, whether its source is the next cell.
    """

    number: int  # of the pass
    own: Results = field(repr=False)
    seeds: Array
    sources: Array
    is_adjacent: Array


def sown(
    batch: Seeded, grid: Grid, kit: Kit, ranking: Ranking, starts: Array, cancel: Cancel
) -> Results:
    """The results of the batch after this pass. `starts` show where a dead species may recover."""
    rule, chosen = kit.rule, np.asarray(batch.places)
    seeds = batch.seeds[chosen]
    cells, sources, ranks, size = seeds.shape
    parameters = grid.given(batch.sources[chosen].ravel())[1].repeat(ranks, axis=0)
    is_there = ~np.isnan(seeds[..., 0])
    like = np.resize(starts[:1], (sources * ranks, size))
    with Census.opened(kit, batch.points(grid), like, cancel) as census:
        table, whole = census.table, np.isin(rule.parameters.order, list(rule.parameters.integers))
        table.write("seeds", seeds.astype(rule.dtype))
        table.write("seed parameters", parameters.astype(rule.dtype))
        table.write("is whole", whole.astype(np.int16))
        table.write(LABEL.buffer, np.where(is_there, OPEN, ABSENT).astype(np.int16))
        table.reserve("jumped", is_there.size, np.int16)
        source = Source(status=LABEL.buffer, wanted=(OPEN,))
        census.run(carrying_pipeline, source, own_seeds=ranks)
        census.trust(ranks)
        census.complete()
        found, labels = ranking.of(census, 2 * ranks), census.labels()
        by_slot = table.read("ranks").reshape(cells, -1)
        fates = np.where(labels >= 0, np.take_along_axis(by_slot, labels.clip(0), axis=1), labels)
        jumped = table.read("jumped").reshape(cells, sources, ranks)[:, 1:]
    results = {name: values[chosen] for name, values in batch.own.items()}
    fates = np.where(np.isin(fates, (OPEN, UNSTABLE)), UNRESOLVED, fates)
    reached = _merge(results, found, fates.reshape(cells, sources, ranks), batch.number)
    is_link = is_there[:, 1:] & batch.is_adjacent[chosen, :, None]
    results["reached"] = np.where(is_link, reached, results["reached"]).astype(np.int16)
    results["jumped"] = np.where(is_link, jumped, results["jumped"]).astype(np.int8)
    return results


def _merge(results: Results, found: Results, fates: Array, number: int) -> Array:
    """Add what is new in `found` after the ranks that are filled, with the share 0.

    `fates` has a rank of `found` for each seed, or a label. Gives the same for the seeds of the
    neighbours, with ranks of `results`.
    """
    cells, sources, ranks = fates.shape
    own, is_filled = fates[:, 0], results["found_in_pass"] > 0
    new_rank = np.full((cells, max(2, sources) * ranks), NOWHERE)
    for k in reversed(range(ranks)):
        (placed,) = np.nonzero(own[:, k] >= 0)
        new_rank[placed, own[placed, k]] = k
    # If one of its own has not been recognised, that might pass for a new one.
    is_sure = ((own >= 0) == is_filled).all(axis=1, keepdims=True)
    is_new = (found["regime"] >= 0) & (new_rank[:, : 2 * ranks] == NOWHERE) & is_sure
    places = is_filled.sum(axis=1, keepdims=True) + is_new.cumsum(axis=1) - 1
    cell, rank = np.nonzero(is_new & (places < ranks))
    place = new_rank[cell, rank] = places[cell, rank]
    for name in found.keys() - {"fraction"}:
        results[name][cell, place] = found[name][cell, rank]
    results["found_in_pass"][cell, place] = number
    others = fates[:, 1:].reshape(cells, -1)
    reached = np.take_along_axis(new_rank, others.clip(0), axis=1)
    reached = np.where((reached == NOWHERE) & ~is_sure, UNRESOLVED, reached)
    return np.where(others >= 0, reached, others).reshape(cells, -1, ranks)

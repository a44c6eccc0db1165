"""The windows of made-up planes, against a labelling of the whole."""

import tracemalloc
from concurrent.futures import Executor, Future

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import planescan as ps
from planescan.windows import blocks
from scans import assert_same_results, lineage

CODES = {"escaped": 0, "periodic": 1, "quasiperiodic": 2, "chaotic": 3, "unresolved": 5}
LETTERS = {"e": 0, "q": 2, "c": 3, ".": 5}


def made(period, regime=None, mle=None):
    axes = ("a", "b")[: np.ndim(period)]
    flags = {"flag_values": list(CODES.values()), "flag_meanings": " ".join(CODES)}
    regime = np.where(np.greater(period, 0), 1, 3) if regime is None else regime
    variables = {"period": (axes, period), "regime": (axes, regime, flags)}
    variables |= {} if mle is None else {"mle": (axes, mle)}
    sides = zip(axes, np.shape(period), strict=True)
    return xr.Dataset(variables, {axis: np.arange(float(side)) for axis, side in sides})


def line(text, mle=None):
    """Digits are periods, a dot is unresolved, and letters are other regimes."""
    period = [int(cell) if cell.isdigit() else 0 for cell in text]
    return made(period, [LETTERS.get(cell, 1) for cell in text], mle)


@pytest.mark.parametrize("block", [1, 9, 130, 2**18])
@pytest.mark.parametrize("shape", [(23, 19), (1, 60), (60, 1), (150,)])
def test_blocks_of_any_size_give_the_windows_of_the_whole(shape, block, monkeypatch):
    monkeypatch.setattr(blocks, "_CELLS_PER_BLOCK", max(block, 4 * (shape == (23, 19))))
    random = np.random.default_rng(block)
    period = random.choice([0, 1, 2, 3], shape, p=[0.2, 0.45, 0.25, 0.1])
    mle, expected = -random.random(shape), []
    for p in (1, 2, 3):
        labels, count = ndimage.label(period == p, np.ones([3] * len(shape)))
        for cells in (np.argwhere(labels == k + 1) for k in range(count)):
            best = cells[np.argmin(mle[tuple(cells.T)])]
            expected += [(p, len(cells), *best, *cells.min(0), *cells.max(0))] * (len(cells) >= 3)
    found = ps.windows(made(period, mle=mle), min_cells=3)
    names = [axis + end for end in ("", "_min", "_max") for axis in "ab"[: len(shape)]]
    rows = found[["period", "cells", *names]].to_dataframe().itertuples(index=False, name=None)
    assert sorted(rows) == sorted(expected) != []
    assert (np.diff(found["cells"]) <= 0).all()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("11111.......2222cc", [(1, None, "chaotic"), (2, 1, "chaotic")]),
        ("cc2222.1.q.11111", [(1, None, "chaotic"), (2, 1, "chaotic")]),
        ("11111qq2222", [(1, None, "quasiperiodic"), (2, None, "quasiperiodic")]),
        ("11111c2222", [(1, None, "chaotic"), (2, None, "chaotic")]),
        ("11111.3333", [(1, None, "unknown"), (3, None, "unknown")]),
        ("11111.2222.44.8e", [(1, None, "escaped"), (2, 1, "escaped")]),
        ("qq3333cccc", [(3, None, "quasiperiodic")]),
    ],
)
def test_parents_and_surroundings_along_either_axis(text, expected):
    result = line(text)
    assert lineage(ps.windows(result, min_cells=3)) == expected
    for plane in (result.expand_dims(b=[0, 1]), result.expand_dims(b=[0, 1], axis=1)):
        assert lineage(ps.windows(plane, min_cells=6)) == expected


@pytest.mark.parametrize("block", [1, 4, 16])
def test_a_line_of_doubling_may_lie_on_a_seam(block, monkeypatch):
    monkeypatch.setattr(blocks, "_CELLS_PER_BLOCK", block)
    result = line("11111.....2222..ccc")
    for form in (result, result.expand_dims(b=[0, 1]), result.expand_dims(b=[0, 1], axis=1)):
        assert lineage(ps.windows(form, 3)) == [(1, None, "chaotic"), (2, 1, "chaotic")]


@pytest.mark.parametrize("shape", [(40, 37), (8, 300), (400, 2), (3000,)])
@pytest.mark.parametrize("names", [["period", "mle", "regime"], ["period", "mle"]])
def test_parents_and_surroundings_do_not_depend_on_the_seams(shape, names, monkeypatch):
    random, cells = np.random.default_rng(len(names)), np.array([*"112244qc."])
    # Patches, strewn with the specks, lone tori and unresolved cells that a seam can cut.
    patches = random.choice(cells, shape)[tuple(np.indices(shape) // 6)]
    text = np.where(random.random(shape) < 0.2, random.choice(cells, shape), patches)
    flat = line("".join(text.flat), -random.random(text.size))
    result = made(*(flat[name].values.reshape(shape) for name in ("period", "regime", "mle")))
    whole = ps.windows(result[names], 4)
    assert (whole["parent"] >= 0).sum() >= 3
    for block in (25, 170):
        monkeypatch.setattr(blocks, "_CELLS_PER_BLOCK", block)
        assert_same_results(ps.windows(result[names], 4), whole)


@pytest.mark.parametrize(
    ("mle", "parent"),
    [
        ([-4, -3, -2, -1, -0.5, -0.5, -1, -2, -3], 0),
        ([-4, -3, -2, -1, -0.5, -3, -3.1, -3.2, -3.3], -1),
        ([-1, -2, -3, -4, -5, -0.5, -1, -2, -3], -1),
    ],
    ids=["flip", "fold", "another basin"],
)
def test_a_window_doubles_only_where_both_exponents_reach_zero(mle, parent):
    assert ps.windows(line("111112222", mle), 1)["parent"].values.tolist() == [-1, parent]


def test_periods_alone_give_the_middle_and_bridge_only_a_thin_line():
    found = ps.windows(line("1111111..22222....444")[["period"]], 3)
    assert lineage(found) == [(1, None, "unknown"), (2, 1, "unknown"), (4, None, "unknown")]
    assert found["a"].values.tolist() == [3, 11, 19]


def test_axes_in_any_order_with_any_name_and_cells_left_out():
    result = line("cc11111.222c", -np.arange(12.0))
    expected = ps.windows(result, 3)
    assert_same_results(ps.windows(result.isel(a=np.arange(12) * 5 % 12), 3), expected)
    assert_same_results(ps.windows(result.isel(a=slice(None, None, -1)), 3), expected)
    assert ps.windows(result.rename(a="step"), 3)["step_max"].values.tolist() == [6, 10]
    assert ps.windows(result.where(result["a"] != 2), 3)["cells"].values.tolist() == [4, 3]
    assert ps.windows(result).sizes == {"window": 0}


def test_bad_requests():
    result = line("111")
    for bad, message in [
        (result["period"], "Expected the dataset"),
        (result[["regime"]], "needs 'period'"),
        (result.isel(a=0), "needs 1 or 2 axes"),
        (result.expand_dims(b=2, c=2), "Choose a slice"),
        (result.isel(a=[]), "empty along a"),
        (result.rename(a="cells"), "another name"),
    ]:
        with pytest.raises(ps.PlanescanError, match=message):
            ps.windows(bad)
    with pytest.raises(ps.PlanescanError, match="min_cells"):
        ps.windows(result, min_cells=0)


class InTurn(Executor):
    def __init__(self, threads):
        pass

    def submit(self, call, *arguments):
        (future := Future()).set_result(call(*arguments))
        return future


def test_memory_does_not_grow_with_the_cells(monkeypatch):
    monkeypatch.setattr(blocks, "ThreadPoolExecutor", InTurn)  # threads peak together by chance
    monkeypatch.setattr(blocks, "_CELLS_PER_BLOCK", 2**14)
    peaks = []
    for side in (256, 768):
        specks = made(np.random.default_rng(0).integers(0, 9, (side, side)))
        tracemalloc.start()
        ps.windows(specks)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


def test_the_second_exponent_says_where_a_flows_cycle_is_most_stable():
    spectrum = (("a", "exponent"), [[0, -1], [0, -2], [0, -3], [0, -4], [0, -1.0]])
    flow = line("11111", [-1e-9, 0, 0, 0, 0]).assign_attrs(dt=0.1)
    assert ps.windows(flow.assign(spectrum=spectrum), 1)["a"] == 3
    assert ps.windows(flow, 1)["a"] == 2

"""What the papers' parameter planes show, at low resolution."""

import numpy as np
import pytest

import planescan as ps
from planescan.models import prey_predator, rm_exponential, two_patch
from scans import SECOND, SECOND_START, harvesting_plane, lineage, regimes, scan


def in_order_of_appearance(values):
    return list(dict.fromkeys(values.tolist()))


def test_harvesting_plane():
    result = scan(rm_exponential, harvesting_plane(100))
    assert (
        result.attrs["cells_unresolved"] == np.sum(np.array(regimes(result)) == "unresolved") < 300
    )
    assert result["period"][-1, -1] == 1
    assert "chaotic" in regimes(result.isel(e1=0))
    periods = scan(rm_exponential, {"e2": np.linspace(25, 0, 500)}, params={"e1": 3.1})[
        "period"
    ].values
    assert in_order_of_appearance(periods[(periods >= 26) & (periods <= 34)]) == list(range(26, 35))


def test_farey_order():
    periods = scan(rm_exponential, {"e2": np.linspace(19, 14, 500)}, params={"e1": 3.1})[
        "period"
    ].values
    chosen = periods[np.isin(periods, (26, 27, 53, 80, 133))]
    assert in_order_of_appearance(chosen) == [26, 53, 133, 80, 27]


def test_dispersal_plane():
    result = scan(two_patch, {"d1": np.linspace(0, 0.8, 60), "d2": np.linspace(0, 0.8, 60)})
    shares = [
        (result["period"] == 1).mean(),
        (result["period"] == 2).mean(),
        np.isnan(result["mle"]).mean(),
    ]
    assert shares == pytest.approx([0.37, 0.17, 0.19], abs=0.02)


@pytest.mark.parametrize(
    ("second", "d1", "d2", "periods"),
    [
        (False, (0.226, 0.4), (0.58, 0.72), {10, 16, 22, 26, 54, 62}),
        (True, (0.86, 0.915), (0, 0.45), {10, 12, 14, 16}),
        (True, (0.911052, 0.9115), (0.259696, 0.26068), {94, 188, 46, 92, 184}),
    ],
)
def test_tongues_and_shrimps_of_two_patches(second, d1, d2, periods):
    options = {"params": SECOND, "initial": SECOND_START} if second else {}
    axes = {"d1": np.linspace(*d1, 60), "d2": np.linspace(*d2, 60)}
    assert periods <= set(
        scan(two_patch, axes, measure="period", **options)["period"].values.ravel()
    )


def test_prey_predator_plane():
    axis = np.linspace(1.03, 4, 40)
    result = scan(prey_predator, {"a": axis, "d": axis}, measure=["period", "regime", "average"])
    a, d = np.meshgrid(axis, axis, indexing="ij")
    stable = (a / (a - 1) < d) & (d < 2 * a / (a - 1))
    coexisting = ((result["period"] == 1) & (result["average"].sel(variable="y") > 1e-6)).values
    assert (coexisting == stable)[a < 3.5].mean() > 0.99
    assert (stable & ~coexisting)[a > 3.7].any()
    assert regimes(result.sel(a=3.7, d=3.7, method="nearest")) == "chaotic"


def test_the_shrimps_and_tongues_of_the_thesis():
    axes = {"d1": np.linspace(0.911052, 0.9115, 330), "d2": np.linspace(0.259696, 0.26068, 330)}
    shrimps = scan(two_patch, axes, params=SECOND, initial=SECOND_START)
    families = {(94, None), (188, 94), (46, None), (92, 46), (184, 92)}
    assert {(*pair, "chaotic") for pair in families} <= set(lineage(ps.windows(shrimps)))
    found = lineage(ps.windows(scan(rm_exponential, harvesting_plane(200), steps="auto")))
    tongues = {(p, None, "quasiperiodic") for p in range(26, 31)}
    assert tongues | {(54, 27, "quasiperiodic"), (56, 28, "quasiperiodic")} <= set(found)


def test_following_an_axis_shows_hysteresis():
    def periods(values):
        result = scan(two_patch, {"d2": values}, params={"d1": 0.29}, follow="d2")
        return result["period"].sortby("d2")

    # The fixed point loses its stability at 0.55202, in a flip with no small cycle to take over.
    forwards = periods(np.linspace(0.5, 0.57, 36))
    backwards = periods(np.linspace(0.57, 0.5, 36))
    assert ((forwards == 1) == (forwards["d2"] < 0.55202)).all()
    assert ((forwards.values == 1) & (backwards.values == 2)).any()

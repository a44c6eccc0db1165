import numpy as np
import pytest

import planescan as ps
from planescan.models import henon, two_patch_flow
from scans import scan


@pytest.mark.exhaustive
def test_published_correlations():
    """From (4, 3, 0, 0) over t in 0..1000, as two independent integrators agree."""
    axes, measure = {"a": [0.1, 0.01, 0.001], "b": [0.001, 0.01]}, ps.Correlation(of=("u", "w"))
    found = scan(two_patch_flow, axes, measure=measure, transient=0, steps=100_000)["correlation"]
    assert [found[0, 0], found[0, 1]] == pytest.approx([0.9998, 0.9999], abs=5e-5)
    assert [found[1, 1], found[2, 0]] == pytest.approx([0.693, -0.318], abs=5e-4)


@pytest.mark.parametrize(
    ("backend", "every"),
    [("cpu", 1), ("cpu", 3), pytest.param("xla", 3, marks=pytest.mark.exhaustive)],
)
def test_every_shift_is_pearsons_coefficient(backend, every):
    measure = [ps.Correlation(max_shift=4 * every, every=every), ps.States(last=51)]
    result = scan(henon, measure=measure, transient=3, steps=50, backend=backend)
    x, y = result["states"].values[:-1:every].T
    pairs = [
        (x[max(0, -s) : len(x) - max(0, s)], y[max(0, s) : len(x) - max(0, -s)])
        for s in range(-4, 5)
    ]
    expected = [np.corrcoef(*pair)[0, 1] for pair in pairs]
    assert result["shift"].values.tolist() == list(range(-4 * every, 4 * every + 1, every))
    np.testing.assert_allclose(
        result["shifted_correlation"], expected, atol=1e-5 if backend == "xla" else 1e-12
    )
    summary = [result[name] for name in ("correlation", "mean_correlation", "best_correlation")]
    np.testing.assert_allclose(summary, [expected[4], np.mean(expected), max(expected)], atol=1e-5)
    if every == 1:  # y is a multiple of the last x
        assert (result["best_shift"], result["best_correlation"]) == pytest.approx((1, 1))


@pytest.mark.exhaustive
def test_a_flow_has_its_shifts_in_time():
    circling = ps.Flow(lambda s: (-s[1], s[0]), ("x", "y"), dt=0.01)
    result = scan(
        circling, initial=(1, 0), measure=ps.Correlation(max_shift=300, every=20), steps=100_000
    )
    np.testing.assert_allclose(result["shifted_correlation"], np.sin(result["shift"]), atol=2e-3)
    assert float(result["best_shift"]) == pytest.approx(1.6)


def test_a_constant_signal_has_no_correlation():
    result = scan(henon, {"a": [0.2, 0.5]}, measure="correlation")
    np.testing.assert_allclose(result["correlation"], [np.nan, -1])


def test_bad_options():
    for options, message in [
        ({"max_shift": 5, "every": 2}, "multiple"),
        ({"of": ["x"]}, "two variables"),
    ]:
        with pytest.raises(ps.PlanescanError, match=message):
            scan(henon, measure=ps.Correlation(**options))

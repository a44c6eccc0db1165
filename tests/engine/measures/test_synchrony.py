import numpy as np
import pytest

import planescan as ps
from planescan.models import henon
from scans import scan


@pytest.mark.parametrize("every", [1, 3])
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

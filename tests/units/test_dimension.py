"""The correlation dimension of made-up points."""

import numpy as np
import pytest

import planescan as ps


def test_noise_fills_every_embedding():
    noise = np.random.default_rng(0).uniform(size=20_000)
    found = ps.correlation_dimension(noise, embedding=[1, 2])
    np.testing.assert_allclose(found["dimension"], [1, 2], atol=0.05)


def test_theiler_window_removes_neighbours_in_time():
    # Each point of this noise is repeated, as a slowly sampled flow nearly does.
    lingering = np.repeat(np.random.default_rng(1).uniform(size=(2000, 2)), 4, axis=0)
    assert ps.correlation_dimension(lingering, theiler=0)["dimension"] < 1
    found = ps.correlation_dimension(lingering, theiler=3)
    assert float(found["dimension"]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (np.ones(50), {}, "at least 240"),
        (np.full(500, np.nan), {}, "finite"),
        (np.ones((500, 2)), {"embedding": 2}, "one variable"),
    ],
)
def test_bad_points(points, options, message):
    with pytest.raises(ps.PlanescanError, match=message):
        ps.correlation_dimension(points, **options)

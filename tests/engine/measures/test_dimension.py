import numpy as np
import pytest

import planescan as ps
from planescan.models import henon, lorenz, prey_predator
from scans import scan


def orbit(system, last, **options):
    return scan(system, measure=ps.States(last=last), steps=last, **options)["states"]


def test_henon_and_its_delay_embeddings():
    states = orbit(henon, 10_000)
    found = ps.correlation_dimension(states)
    assert float(found["dimension"]) == pytest.approx(1.21, abs=0.03)
    assert 0 < found["error"] < 0.05
    assert ps.correlation_dimension(states * [1e9, 1e-9])["dimension"] == pytest.approx(
        found["dimension"]
    )
    embedded = ps.correlation_dimension(states.sel(variable="x"), embedding=range(1, 5))
    np.testing.assert_allclose(embedded["dimension"], [1, 1.21, 1.21, 1.21], atol=0.06)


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


@pytest.mark.exhaustive
def test_lorenz_attractor():
    found = scan(lorenz, measure="correlation_dimension")["correlation_dimension"]
    assert float(found) == pytest.approx(2.05, abs=0.05)


def test_points_of_a_cycle():
    assert ps.correlation_dimension(orbit(henon, 500, params={"a": 1}))["dimension"] == 0


def test_across_parameters():
    result = scan(
        prey_predator, {"d": [2.5, 3.5, 50]}, params={"a": 2.5}, measure="correlation_dimension"
    )
    np.testing.assert_allclose(result["correlation_dimension"], [0, 1, np.nan], atol=0.03)
    result = scan(henon, measure="correlation_dimension")
    assert float(result["correlation_dimension"]) == pytest.approx(1.21, abs=0.03)
    assert 0 < result["correlation_dimension_error"] < 0.05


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

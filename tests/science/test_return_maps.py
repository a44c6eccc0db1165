"""A flow's map from one crossing of a section to the next."""

import math

import numpy as np
import pytest

import planescan as ps
from planescan.models import izhikevich, rossler
from scans import regimes, scan
from stepping import stepped

pytestmark = pytest.mark.usefixtures("_narrow_kernels")


def hopf(state, mu=0.1, drift=0.0):
    """Round a centre at (1, 0), in a time of pi. The circle attracts at the rate 2 mu."""
    x, y = state[0] - 1, state[1]
    growth = mu - x * x - y * y
    return growth * x - 2 * y, growth * y + 2 * x + drift


SECTION = ps.Flow(hopf, ("x", "y"), initial=(1.5, 0)).poincare(lambda state: state[1])


def test_a_cycle_is_a_fixed_point_and_an_orbit_that_stops_crossing_says_so():
    options = {"measure": ["regime", "period", "mle", "states"], "transient": 500, "steps": 500}
    result = scan(SECTION, {"mu": [0.1, -0.1, -3], "drift": [0, 5]}, **options)
    assert regimes(result) == [["periodic", "no_crossing"], *[["no_crossing"] * 2] * 2]
    cycle = result.isel(mu=0, drift=0)
    assert (cycle["period"], float(cycle["mle"])) == (1, pytest.approx(-0.2 * math.pi, abs=1e-4))
    np.testing.assert_allclose(cycle["states"][-1], [1 + 0.1**0.5, 0], atol=1e-5)
    assert result["mle"][1:].isnull().all()
    assert result.attrs["flow_dt"] < 0.1
    assert len(ps.plot.regime(result).get_legend().get_texts()) == 2


def test_the_stability_tools_follow_a_cycle_to_its_doubling():
    section = rossler.with_dt(0.02).poincare(lambda state: state[1])
    params = {"a": 0.2, "b": 0.2}
    options = {"params": params, "at": {"c": 2.5}, "guess": (3.9, 0, 0.6)}
    (flip,) = ps.bifurcations(section, {"c": (2.5, 3)}, **options)
    assert (flip.kind, flip.criticality) == ("flip", "supercritical")
    assert flip.params["c"] == pytest.approx(2.832, abs=1e-3)  # as in every textbook
    # The normal form, which rests on third derivatives, gives the size of the doubled cycle.
    box, beyond = {"x": (4, 6), "y": (-1, 1), "z": (1, 3)}, {"c": flip.params["c"] + 1e-3}
    (cycle,) = ps.fixed_points(section, box, period=2, params=params | beyond, starts=16)
    radius = np.linalg.norm(cycle.orbit[0] - cycle.orbit[1]) / 2
    assert radius**2 == pytest.approx(1e-3 * flip.speed / flip.coefficient, rel=0.01)


def test_a_section_at_an_event_gives_the_state_after_its_reset():
    spikes = izhikevich.with_dt(0.02).poincare(lambda state: state[0] - 30)
    result = stepped(spikes, (-60, -110), 80, d=-10)
    np.testing.assert_allclose(result.state, [-56, -99.05316 - 10], atol=0.02)
    lap = stepped(spikes, result.state, 1, d=-10).jacobian
    assert lap[1, 1] == pytest.approx(-math.exp(-0.03167 * 8.6766), abs=1e-3)

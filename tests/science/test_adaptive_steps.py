"""Flows whose steps adapt, against closed forms and published values."""

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from scans import CYCLE, assert_same_results, auto, basins, regimes, scan, words

pytestmark = pytest.mark.usefixtures("_narrow_kernels")
each_method = pytest.mark.parametrize("method", ["adaptive", "stiff"])

EVERYTHING = [*CYCLE, "spectrum", "multipliers", "average", "std", "maximum"]


def planar(state, mu=0.0, pull=0.0, outer=0.0, turn=1.0, growth=0.0):
    """Van der Pol's oscillator, plus a pull towards the unit circle or away from an outer one."""
    x, y = state
    square = x * x + y * y
    radial = growth + pull * (1 - square) * (1 - outer * square)
    return radial * x + turn * y, radial * y - turn * x + mu * (1 - x * x) * y


def plane(method, **options):
    return ps.Flow(planar, ("x", "y"), initial=(2, 0), method=method, **options)


@pytest.mark.parametrize(("method", "stiffest"), [("adaptive", 100), ("stiff", 1e4)])
def test_a_circle_has_its_closed_forms_however_fast_it_attracts(method, stiffest):
    pulls = np.append(np.geomspace(0.1, 10, 63), stiffest)  # the stiff control is noisy near 1
    result = auto(plane(method), {"pull": pulls}, measure=EVERYTHING)
    assert regimes(result) == ["periodic"] * 64
    assert (result["period"] == 1).all()
    np.testing.assert_allclose(result["period_time"], 2 * np.pi, rtol=1e-6)
    np.testing.assert_allclose(result["spectrum"], np.outer(pulls, [0, -2]), rtol=1e-4)
    expected = np.exp(np.outer(pulls, [0, -4 * np.pi]))
    np.testing.assert_allclose(result["multipliers"], expected, atol=1e-4)
    for name, value in {"average": 0, "std": 0.5**0.5, "maximum": 1}.items():
        np.testing.assert_allclose(result[name], value, atol=3e-5)


@pytest.mark.parametrize(("method", "count"), [("adaptive", 3), ("stiff", 4)])
def test_van_der_pol_has_its_published_periods(method, count):
    mu, periods = np.array([[1, 10, 100, 1000], [6.66328686, 19.0783696, 162.837071, 1614.40113]])
    result = auto(plane(method, rtol=1e-9), {"mu": mu[:count]}, measure=EVERYTHING)
    assert result["period"].values.tolist() == [1] * count
    np.testing.assert_allclose(result["period_time"], periods[:count], rtol=1e-8)
    # By Liouville's formula. The means weigh each step by its time.
    divergence = mu[:count] * (1 - result["std"].sel(variable="x") ** 2)
    np.testing.assert_allclose(result["spectrum"].sel(exponent=2), divergence, rtol=1e-5)


@each_method
def test_rest_points_have_their_eigenvalues_and_an_overflow_is_an_escape(method):
    growth = np.array([-3e3, -1, -1e-2, 1])
    result = auto(plane(method), {"growth": growth}, measure=EVERYTHING)
    assert regimes(result) == ["rest_point"] * 3 + ["escaped"]
    np.testing.assert_allclose(result["mle"][:3], growth[:3], rtol=2e-4)


@each_method
def test_the_bits_of_a_cell_depend_on_no_other_cell_and_not_on_dt(method):
    axes = {"mu": np.geomspace(0.5, 20, 21)}
    whole = auto(plane(method), axes, measure=EVERYTHING)
    alone = auto(plane(method, dt=7.0), {"mu": axes["mu"][3:4]}, measure=EVERYTHING)
    assert_same_results(alone, whole.isel(mu=[3]))


def test_measures_that_need_even_steps_see_the_times_of_dt():
    count = ps.Measure("count", start=lambda state: 0, update=lambda n, state: n + 1)
    measure = [ps.States(last=5, every=10), ps.Correlation(max_shift=2), count, "rotation"]
    flow, options = plane("adaptive", dt=np.pi / 4, rtol=1e-10), {"transient": 7, "steps": 800}
    result = scan(flow, {"growth": [0, -0.135]}, initial=(1, 0), measure=measure, **options)
    times = result["step"].values * result.attrs["dt"]
    turned = np.stack([np.cos(times), -np.sin(times)], axis=1)
    decayed = np.exp(np.outer(result["growth"], times))[..., None]
    assert decayed.min() < 1e-37
    np.testing.assert_allclose(result["states"] / decayed, [turned] * 2, atol=1e-6)
    assert result["count"].values.tolist() == [800, 800]
    np.testing.assert_allclose(
        result["shifted_correlation"][0], -np.sin(result["shift"]), atol=3e-3
    )
    assert result["rotation"][0] == pytest.approx(1 / (2 * np.pi), rel=1e-6)


def test_a_loose_tolerance_is_too_coarse():
    with pytest.warns(ps.PlanescanWarning, match=r'with_method\("adaptive", rtol=0.0001\)'):
        result = auto(plane("adaptive", rtol=1e-2), {"mu": [2.0]}, measure=EVERYTHING)
    assert regimes(result) == ["too_coarse"]


def test_a_store_keeps_its_method_and_is_refined_with_it(tmp_path):
    store, flow = tmp_path / "a.zarr", plane("adaptive", rtol=1e-8)
    options = {"measure": EVERYTHING, "max_steps": 8000, "store": store}
    first = auto(flow, {"mu": [1.0, 40.0]}, **options)
    assert (first.attrs["method"], first.attrs["rtol"]) == ("adaptive", 1e-8)
    assert regimes(first) == ["periodic", "unresolved"]
    with pytest.raises(ps.PlanescanError, match="rtol: 1e-08 there, 1e-07 here"):
        auto(plane("adaptive"), {"mu": [1.0, 40.0]}, **options)
    refined = ps.refine(store, plane("rk4"), factor=32, progress=False, backend="cpu")
    assert regimes(refined) == ["periodic"] * 2


def test_basins_and_counts_of_a_rest_point_inside_a_cycle():
    options = {"params": {"pull": -1.0, "outer": 0.25}}
    axes = dict.fromkeys("xy", np.linspace(-2.2, 2.2, 12))
    result = basins(plane("adaptive"), axes, **options)
    assert words(result["attractor_regime"]) == ["rest_point", "periodic"]
    assert ((result["basin"] == 1) == (result["x"] ** 2 + result["y"] ** 2 > 1)).all()
    np.testing.assert_allclose(np.hypot(*result["attractor_points"][1].values.T), 2, rtol=1e-6)
    starts = dict.fromkeys("xy", (-2, 2))
    options |= {"starts": starts, "samples": 16, "progress": False, "backend": "cpu"}
    counts = ps.multistability(plane("adaptive"), {"turn": [1.0, 9.0]}, **options)
    assert counts["attractors"].values.tolist() == [2, 2]


def test_a_return_map_has_the_multiplier_of_its_cycle():
    section = plane("stiff").poincare(lambda state: state[1], direction=-1)
    result = scan(section, {"pull": [0.05, 0.3]}, transient=200, steps=200)
    assert result["period"].values.tolist() == [1, 1]
    np.testing.assert_allclose(result["mle"], -4 * np.pi * result["pull"], rtol=1e-4)


def test_a_return_map_skips_no_crossing_of_a_flow_that_has_no_error():
    bounce = ps.Event(
        lambda s: s[0], direction=-1, reset=lambda s, kick=1.0: (s[0], kick - s[1] / 2)
    )
    ball = ps.Flow(lambda s: (s[1], -1.0), ("x", "v"), events=bounce, method="adaptive")
    floor, kicks = ball.poincare(lambda s: s[0], direction=-1), np.array([1e-2, 1, 100])
    result = scan(floor, {"kick": kicks}, initial=(0, 1), measure="mle", transient=100, steps=64)
    np.testing.assert_allclose(result["mle"], np.log(0.5), rtol=1e-5)


def test_the_stability_of_an_equilibrium_does_not_depend_on_the_method():
    (point,) = ps.fixed_points(plane("stiff"), {"x": (-1, 1), "y": (-1, 1)}, params={"mu": 2.5})
    np.testing.assert_allclose(point.multipliers, [2, 0.5])


def test_the_oregonator_has_its_published_period():
    result = auto(ps.models.oregonator, measure=CYCLE)
    assert result["period"] == 1
    assert result["period_time"] == pytest.approx(302.858044, rel=1e-7)


def test_long_steps_do_not_make_a_sink_of_the_oregonators_saddle():
    by_radau = [1033.439088, 1008.631689, 1002.303551]
    result = auto(ps.models.oregonator, {"f": [0.6, 0.8, 1.0]}, params={"w": 0.01}, measure=CYCLE)
    np.testing.assert_allclose(result["period_time"], by_radau, rtol=1e-6)


def test_a_stiff_reaction_rests_and_keeps_its_total():
    def cycle_of_states(state, k=2.0):
        s, i, r = state
        return r / 10 - k * s * i, k * s * i - i, i - r / 10

    flow = ps.Flow(cycle_of_states, ("s", "i", "r"), initial=(0.9, 0.1, 0), method="stiff")
    rates = np.geomspace(1.5, 1e6, 24)
    for stop_early in (True, False):
        result = scan(flow, {"k": rates}, measure=["regime", "average"], stop_early=stop_early)
        assert regimes(result) == ["rest_point"] * 24
        np.testing.assert_allclose(result["average"].sum("variable"), 1, rtol=1e-7)
        np.testing.assert_allclose(result["average"].sel(variable="s"), 1 / rates, rtol=1e-7)


def test_a_rare_species_pays_its_share_of_each_reset():
    """The resident grows from 0.4 to 0.8 in the time log 6, with the integral log 3."""
    harvest = ps.Event(lambda s: s[0] - 0.8, direction=1, reset=lambda s: (s[0] / 2, 0.9 * s[1]))
    options = {"initial": (0.3, 0.3), "events": harvest, "method": "adaptive", "dt": 1}
    flow = ps.Flow(lambda s: (s[0] * (1 - s[0]), s[1] * (s[0] - 0.3 - s[1])), ("x", "y"), **options)
    expected = [1, np.log(3 * 0.9) / np.log(6) - 0.3]
    np.testing.assert_allclose(
        auto(flow, measure="invasion_rate")["invasion_rate"], expected, rtol=1e-5
    )


def test_a_variable_that_only_follows_has_no_false_maxima():
    def follower(state, lag=1.0):
        x, y, z = state
        return (1 + 0.1 * y - x) / lag, z, (1 - y * y) * z - y

    flow = ps.Flow(follower, ("x", "y", "z"), initial=(0, 2, 0), method="stiff")
    result = auto(flow, {"lag": np.geomspace(1e-9, 0.1, 32)}, measure=CYCLE)
    assert (result["period"] == 1).all()
    np.testing.assert_allclose(result["period_time"], 6.66328686, rtol=1e-7)


def test_a_flat_maximum_makes_up_no_longer_cycle():
    flow = ps.models.rosenzweig_macarthur.in_log_coordinates().with_method("adaptive", rtol=1e-5)
    result = auto(flow, {"K": np.linspace(150, 400, 64)}, measure=CYCLE, max_steps=70_000)
    assert result["period"].max() == 1


def test_a_ring_too_large_for_a_monodromy_matrix_synchronises():
    def ring(state):
        x, y = jnp.split(state, 2)
        coupling = 2 * (jnp.roll(y, 1) + jnp.roll(y, -1) - 2 * y)
        return jnp.concatenate([y, (1 - x * x) * y - x + coupling])

    start = 1 + 0.1 * np.sin(np.arange(18))
    flow = ps.Flow(ring, [f"v{k}" for k in range(18)], initial=start, dt=1, method="stiff")
    result = auto(flow, measure=CYCLE, max_steps=15_000)
    assert result["period_time"] == pytest.approx(6.66328686, rel=1e-6)

"""A verdict needs evidence: systems on which a verdict by elimination goes wrong."""

import json
import math

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.models import circle, logistic, lotka_volterra
from scans import regimes, scan


def causes(result):
    return json.loads(result.attrs["cells_unresolved_by_cause"])


def spring(state, damping=0.1, load=0.5):
    x, v = state
    return v, load - x - damping * v


def duffing(state, damping=0.15):
    x, v = state
    return v, 0.1 + x - x**3 - damping * v


def hindmarsh_rose(state, b=3.3, current=2.0):
    x, y, z = state
    return y - x**3 + b * x**2 - z + current, 1 - 5 * x**2 - y, 0.01 * (4 * (x + 1.6) - z)


SPRING = ps.Flow(spring, ("x", "v"), dt=0.02, initial=(0, 0))
DUFFING = ps.Flow(duffing, ("x", "v"), dt=0.05)
NEURON = ps.Flow(hindmarsh_rose, ("x", "y", "z"), dt=0.01, initial=(-1, -5, 2))


@pytest.mark.exhaustive
def test_a_spiral_is_no_cycle():
    result = scan(SPRING)
    assert regimes(result) == "rest_point"
    assert float(result["mle"]) == pytest.approx(-0.05, abs=1e-6)


def test_no_spiral_is_a_cycle_or_a_torus_however_slow():
    axes = {"damping": np.geomspace(1e-6, 1.5, 60), "load": [0.5, 40, -1e-3]}
    for steps in (1000, 10_000):
        result = scan(SPRING, axes, transient=steps, steps=steps)
        assert set(np.ravel(regimes(result))) == {"rest_point", "unresolved"}


@pytest.mark.exhaustive
def test_basins_where_the_velocity_rests_at_zero():
    side = np.linspace(-2, 2, 4)
    result = ps.basins(DUFFING, {"x": side, "v": side}, progress=False)
    assert result["attractor_average"].values[:, 0] == pytest.approx([-0.946, 1.047], abs=1e-3)
    assert np.bincount(result["basin"].values.ravel()).tolist() == [4, 12]


@pytest.mark.exhaustive
def test_a_start_on_an_equilibrium():
    result = scan(SPRING, {"load": [0.5, 0.1 + 0.2]}, initial=(0.5, 0))
    assert regimes(result) == ["rest_point"] * 2
    result = scan(DUFFING, initial=(np.roots([1, 0, -1, -0.1]).max(), 0))
    assert regimes(result) == "rest_point"


@pytest.mark.exhaustive
def test_a_run_shorter_than_the_cycle_is_no_torus():
    assert regimes(scan(NEURON)) in ("periodic", "unresolved")
    plane = scan(NEURON, {"b": np.linspace(2.5, 3.5, 40), "current": np.linspace(1, 5, 40)})
    assert "quasiperiodic" not in np.ravel(regimes(plane))
    assert regimes(scan(NEURON, transient=100_000, steps=100_000)) == "periodic"


@pytest.mark.exhaustive
def test_a_heteroclinic_cycle_never_recurs():
    def may_leonard(state):
        x, y, z = state
        return state * (1 - state - 1.25 * jnp.array([y, z, x]) - 0.8 * jnp.array([z, x, y]))

    flow = ps.Flow(may_leonard, ("x", "y", "z"), dt=0.1, initial=(0.6, 0.3, 0.1))
    for steps in (2000, 10_000, 100_000):
        result = scan(flow.in_log_coordinates(), transient=steps, steps=steps)
        assert regimes(result) == "unresolved"


@pytest.mark.exhaustive
def test_a_cycle_with_a_conserved_total():
    def brusselator(state):
        x, y, _ = state
        dx, dy = 1 + x * x * y - 4 * x, 3 * x - x * x * y
        return dx, dy, -dx - dy

    result = scan(ps.Flow(brusselator, ("x", "y", "p"), dt=0.02, initial=(1, 1, 20)))
    assert (regimes(result), result["period"], result["mle"]) == ("periodic", 1, 0)


@pytest.mark.exhaustive
def test_a_rest_point_with_a_conserved_total():
    def sirs(state):
        s, i, r = state
        return 0.05 * r - 0.3 * s * i, 0.3 * s * i - 0.1 * i, 0.1 * i - 0.05 * r

    flow = ps.Flow(sirs, ("S", "I", "R"), dt=0.1, initial=(0.99, 0.01, 0))
    result = scan(flow, measure=["regime", "mle", ps.States(last=1)])
    assert (regimes(result), result["mle"]) == ("rest_point", 0)
    assert result["states"].values[0] == pytest.approx([1 / 3, 2 / 9, 4 / 9])


def test_a_cycle_with_a_counter():
    def seasons(state, summer=2.9):
        x, n = state
        return jnp.where(n == 0, summer, 2.0) * x * (1 - x), n + 1

    system = ps.Map(seasons, ("x", "n"), periodic={"n": 3}, initial=(0.3, 0))
    with pytest.warns(ps.PlanescanWarning, match=r'n only counts.*time="n".*time_period'):
        result = scan(system, {"summer": [2.0, 2.9]})
    assert regimes(result) == ["periodic"] * 2
    assert (result["period"].values.tolist(), result["mle"].values.tolist()) == ([3, 3], [0, 0])


@pytest.mark.exhaustive
def test_what_is_neutral_for_another_reason_stays_unresolved():
    def turn(state):
        return -state[1], state[0]

    def with_decay(state):
        x, y, z = state
        return x * (1 - y), y * (x - 1), -z

    for result in (
        scan(ps.Map(lambda x: x, "x", initial=0.3)),
        scan(ps.Map(lambda x: -x, "x", initial=0.3)),
        scan(ps.Map(turn, ("x", "y"), initial=(0.3, 0.1))),
        scan(ps.Map(turn, ("x", "y"), initial=(0, 0))),
        scan(SPRING, params={"damping": 0}),
        scan(lotka_volterra),
        scan(ps.Flow(with_decay, ("x", "y", "z"), dt=0.02, initial=(2, 1, 1))),
        scan(circle, params={"K": 0, "omega": 0.25}),
    ):
        assert regimes(result) == "unresolved"
        assert causes(result) == {"neutral": 1}


@pytest.mark.exhaustive
def test_tori_of_a_flow_are_kept():
    def coupled(state, coupling=0.1, detuning=0.5):
        x, u, y, v = state
        pull = coupling * (v - u)
        return u, (1 - x * x) * u - x + pull, v, (1 - y * y) * v - (1 + detuning) * y - pull

    flow = ps.Flow(coupled, ("x", "u", "y", "v"), dt=0.05, initial=(1, 0, 0.5, 0.2))
    axes = {"coupling": np.linspace(0.02, 0.15, 10), "detuning": np.linspace(0.7, 3, 20)}
    found = np.ravel(regimes(scan(flow, axes)))
    assert np.mean(found == "quasiperiodic") > 0.9
    assert "chaotic" not in found


@pytest.mark.exhaustive
def test_unresolved_cells_are_counted_by_cause_with_a_cure_for_each(capsys):
    axes = {"r": [3.2, 3.5, 3.56, 3.0]}
    result = scan(logistic, axes, measure=["regime", ps.Period(max_period=2)], progress=True)
    assert causes(result) == {"short_run": 1, "long_cycle": 2}
    said = capsys.readouterr().err
    assert "3 of 4 cells" in said
    assert "2 seem to be on a cycle longer than max_period" in said
    assert ps.refine(result, progress=False)["period"].values.tolist()[:3] == [2, 4, 8]

    scan(lotka_volterra, progress=True)
    said = capsys.readouterr().err
    assert "More steps will not help" in said
    assert "refine" not in said


@pytest.mark.exhaustive
def test_an_undeclared_phase_is_named_as_the_cause():
    def forced(state):
        x, phase = state
        return x / 2 + jnp.cos(phase), phase + 1

    with pytest.warns(ps.PlanescanWarning, match="phase only counts the steps"):
        result = scan(ps.Map(forced, ("x", "phase"), initial=(0, 0)))
    assert causes(result) == {"no_return": 1}
    declared = ps.Map(forced, ("x", "phase"), initial=(0, 0), periodic={"phase": 2 * math.pi})
    assert regimes(scan(declared)) == "quasiperiodic"


def test_an_escape_that_the_run_cuts_short_is_no_chaos():
    system = ps.Map(lambda x, a=2.0: a * x + 1, "x", initial=0.1)
    for steps in (3, 20, 33, 100, 257, 1000):
        result = scan(system, {"a": [1.1, 1.5, 2, -2, 30]}, transient=0, steps=steps)
        assert set(regimes(result)) <= {"unresolved", "escaped"}, steps


@pytest.mark.exhaustive
def test_the_magnetic_pendulum_has_one_attractor_for_each_magnet():
    angles = 2 * np.pi * np.arange(3) / 3
    magnets = np.column_stack([np.cos(angles), np.sin(angles)])

    def pendulum(state):
        place, velocity = state[:2], state[2:]
        offsets = magnets - place
        pulls = offsets / ((offsets**2).sum(axis=1, keepdims=True) + 0.04) ** 1.5
        return jnp.concatenate([velocity, pulls.sum(axis=0) - 0.2 * velocity - 0.5 * place])

    side = np.linspace(-2, 2, 12)
    flow = ps.Flow(pendulum, ("x", "y", "u", "v"), dt=0.01, initial=(0, 0, 0, 0))
    result = ps.basins(flow, {"x": side, "y": side}, progress=False)
    rests = result["attractor_average"].values[:, :2]
    assert sorted((rests @ magnets.T).argmax(axis=1)) == [0, 1, 2]
    assert (result["basin"] >= 0).all()


@pytest.mark.exhaustive
def test_multistability_counts_the_wells():
    starts = {"x": (-2, 2), "v": (-2, 2)}
    result = ps.multistability(DUFFING, {"damping": [0.15, 0.5]}, starts=starts, progress=False)
    assert result["attractors"].values.tolist() == [2, 2]

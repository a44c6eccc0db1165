"""Whatever the options of a command have made of a system, the record of its scan makes again."""

import json
from itertools import product

import numpy as np
import pytest
import xarray as xr

import planescan as ps
from planescan.cli.options import orbit_request
from planescan.grids import Grid, step_size_record
from planescan.rebuilding import Model
from planescan.steppers import Rule
from planescan.stores import identity

OWN = """
import jax.numpy as jnp, planescan as ps
def growth(s, t, r=1.0, K=2.0): return s * (r * (1 - s / K))
def forced(s, t, r=1.0): return s * (r + jnp.sin(t) - s)
flow = ps.Flow(growth, "x", initial=0.5)
made = flow.with_dt(0.3).discretised("nonstandard")
strobed = ps.Flow(forced, "x", initial=0.5, dt=0.5).stroboscopic(2 * jnp.pi)
section = ps.models.lotka_volterra.poincare(lambda s: s[0] - 1)
"""
DT, SCHEMES = [None, "0.125"], [None, "euler", "piecewise_constant", "nonstandard"]
OWN_METHOD = [
    *product(["lotka_volterra"], DT, [None], SCHEMES),
    *product([":flow"], DT[1:], [None], SCHEMES),
    *product([":strobed", ":section"], DT, [None], [None]),
    (":strobed", None, 40, None),
    (":made", None, None, None),
    ("rm_euler", None, None, None),
]
CASES = [
    *((*case, (None, None)) for case in OWN_METHOD),
    ("lotka_volterra", None, None, None, ("adaptive", "1e-9")),
    ("oregonator", "0.125", None, None, (None, "1e-5")),
    ("oregonator", "0.125", None, None, ("rk4", None)),
    (":strobed", None, 40, None, ("adaptive", None)),
]


def record(grid):
    """As in a store, but with the equations known only by their digest."""
    attrs = identity.describe(grid, {"the system": Rule.of(grid.system, grid.parameters).code})
    return json.loads(json.dumps(attrs))


@pytest.mark.parametrize("logs", [False, True])
@pytest.mark.parametrize(("name", "dt", "in_a_period", "scheme", "method"), CASES)
def test_every_choice_of_options_is_rebuilt(
    name, dt, in_a_period, scheme, method, logs, tmp_path, monkeypatch
):
    monkeypatch.setattr(identity, "evaluate", lambda *_: np.zeros(1))  # which takes a kernel
    (file := tmp_path / "own.py").write_text(OWN)
    typed = {"system": f"{file}{name}" if ":" in name else name, "initial": None, "transient": None}
    plain = dict.fromkeys(
        ["dt", "steps_per_period", "discretise", "method", "rtol", "log_coordinates"]
    )
    changed = dict(zip(plain, (dt, in_a_period, scheme, *method, logs), strict=True))
    source, system = (orbit_request(typed | how)["system"] for how in (plain, changed))
    grid = Grid(system, {system.parameters[0]: [0.5, 1.5]}, None, None, "float64")
    result = xr.Dataset(coords=grid.axes, attrs=record(grid))
    rebuilt = Model.of(result.attrs, source if ":" in name else None).grid(result)
    assert record(rebuilt) == result.attrs
    assert rebuilt.parameters.step_size == grid.parameters.step_size
    assert bool(step_size_record(grid)) == (grid.parameters.step_size is not None)


def test_a_flow_with_another_method_is_another_scan(monkeypatch):
    monkeypatch.setattr(identity, "evaluate", lambda *_: np.zeros(1))
    flows = (ps.models.lorenz.with_method(method) for method in ("rk4", "stiff"))
    fixed, stiff = (record(Grid(flow, {}, None, None, "float64")) for flow in flows)
    assert "method: rk4 there, stiff here" in identity.differences(fixed, stiff)
    assert "method: stiff there, rk4 here" in identity.differences(stiff, fixed)


@pytest.mark.parametrize(
    ("system", "more", "message"),
    [("henon", {}, "is a map"), ("lorenz", {"discretise": "euler"}, "becomes a map")],
)
def test_only_what_is_integrated_takes_a_method(system, more, message):
    with pytest.raises(ps.PlanescanError, match=message):
        orbit_request({"system": system, "method": "stiff", "rtol": None} | more)


def test_a_stroboscopic_map_with_other_steps_is_another_scan(monkeypatch):
    monkeypatch.setattr(identity, "evaluate", lambda *_: np.zeros(1))
    strobed = ps.Flow(lambda x, t: -x, "x", initial=1, dt=0.1).stroboscopic(1.0)
    old, new = (record(Grid(strobed.with_steps(n), {}, None, None, "float64")) for n in (500, 900))
    assert identity.differences(old, new) == ["steps_per_period: 500 there, 900 here"]
    del old["steps_per_period"]  # as in the store of an older release
    assert identity.differences(old, new) == []

"""Whole scans on the `xla` back end, which takes ten times as long to compile as `cpu`."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import planescan as ps
from batches import run_python
from planescan.execution import backends
from planescan.models import henon
from planescan_kernels import XlaBackend
from scans import assert_same_results, henon_plane, regimes, scan
from storing import SHORT, interrupted


def test_unsupported_operation_falls_back_to_xla():
    system = ps.Map(lambda x: jnp.linalg.eigvalsh(jnp.reshape(x / 2, (1, 1))), "x")
    with pytest.warns(ps.PlanescanWarning, match="'eigh'") as caught:
        result = scan(system, initial=1, backend="auto", measure="mle")
    assert caught[0].filename.endswith("scans.py")
    assert result.attrs["backend"] == "xla"
    assert float(result["mle"]) == pytest.approx(-math.log(2))


def test_xla_shaped_for_an_accelerator(monkeypatch):
    monkeypatch.setattr(backends, "xla_backend", lambda: XlaBackend(static_counts=True))
    options = {"axes": {"r": [2.5, 3.2, 3.9, 4.5]}, "transient": 0, "steps": 256}
    result, expected = (scan(ps.models.logistic, backend=b, **options) for b in ("xla", "cpu"))
    assert_same_results(result[["period", "regime"]], expected[["period", "regime"]])
    np.testing.assert_allclose(result["mle"][:2], expected["mle"][:2], atol=1e-9)


def test_adaptive_steps_on_xla():
    flow = ps.Flow(lambda s, mu: (s[1], mu * (1 - s[0] ** 2) * s[1] - s[0]), ("x", "y"), dt=1)
    options = {"initial": (2, 0), "transient": 0, "steps": 2048, "backend": "xla"}
    result = scan(flow.with_method("adaptive"), {"mu": [1, 10]}, measure="period_time", **options)
    np.testing.assert_allclose(result["period_time"], [6.66328686, 19.0783696], rtol=1e-7)


def test_xla_spreads_a_scan_over_all_devices():
    code = """
import numpy as np, planescan as ps
from planescan_kernels.runtime.xla import XlaKernel
seen, call = set(), XlaKernel.__call__
def spy(*arguments):
    table, following = call(*arguments)
    seen.add(following.device.id)
    return table, following
XlaKernel.__call__ = spy
axes = {"r": np.linspace(3.1, 3.4, 192)}
result = ps.stability_scan(ps.models.logistic, axes, guess=0.7, backend="xla")
assert seen == {0, 1, 2}, seen
np.testing.assert_allclose(result["spectral_radius"], axes["r"] - 2)
"""
    run_python(code, XLA_FLAGS="--xla_force_host_platform_device_count=3", JAX_PLATFORMS="cpu")


def test_chosen_lengths_in_mixed_precision():
    results = [
        scan(henon, henon_plane(6, 5), steps="auto", dtype="mixed", backend=b)
        for b in ("cpu", "xla")
    ]
    assert_same_results(*(result[["period", "regime"]] for result in results))


def test_one_spike_in_a_cycle():
    options = {"measure": ["regime", "period", "period_time"], "steps": 30_000, "backend": "xla"}
    result = scan(ps.models.izhikevich, params={"d": -10}, **options)
    assert (regimes(result), result["period"]) == ("periodic", 1)
    assert float(result["period_time"]) == pytest.approx(8.6766, abs=1e-4)


def test_the_fixed_points_of_a_plane():
    axes = {"a": np.linspace(1, 4, 31), "d": np.linspace(1, 4, 31)}  # some on a bifurcation
    xla, cpu = (
        ps.stability_scan(ps.models.prey_predator, axes, backend=backend, progress=False)
        for backend in ("xla", "cpu")
    )
    xr.testing.assert_allclose(xla["fixed_point"], cpu["fixed_point"], atol=1e-7)


def test_another_jax_machine_or_back_end_is_no_difference(tmp_path, monkeypatch):
    path, axis = tmp_path / "result.zarr", np.geomspace(1, 1.4, 6)
    interrupted(1, henon, {"a": axis}, store=path, tile=2, **SHORT)
    monkeypatch.setattr(jax, "__version__", "99.0")
    traced_otherwise = ps.Map(
        lambda s, a, b=0.3: (1 + s[1] - a * s[0] * s[0], b * s[0]), ("x", "y")
    )
    options = {"store": path, "backend": "xla", "initial": (0.1, 0.1), **SHORT}
    result = scan(traced_otherwise, {"a": np.nextafter(axis, 2)}, **options)
    assert result["a"].values.tolist() == axis.tolist()
    assert (result.attrs["backend"], result.attrs["cells_missing"]) == ("cpu; xla", 0)

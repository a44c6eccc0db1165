"""What the engine does when it cannot go the usual way."""

from dataclasses import replace

import jax.numpy as jnp
import pytest

import planescan as ps
from planescan.orbits.graph import Graph
from planescan.steppers import Rule
from planescan_kernels import UnsupportedOperation
from scans import causes, mixed, regimes, scan


def test_a_cell_that_is_never_read_out_is_an_error(monkeypatch):
    def without_returns(graph, nodes=Graph.nodes):
        return [replace(n, when=False) if n.name == "count returns" else n for n in nodes(graph)]

    torus = {"system": ps.models.henon, "axes": {"a": [0.0, 0.2]}, "params": {"b": -1.0}}
    assert regimes(scan(**torus))[1] == "quasiperiodic"
    monkeypatch.setattr(Graph, "nodes", without_returns)
    with pytest.raises(RuntimeError, match="never read out"):
        scan(**torus)


def test_a_mixed_scan_says_which_precision_ran(tmp_path):
    apart, close = {"r": [3.2, 3.3]}, {"r": [3.2, 3.2 + 1e-9]}
    assert "precision" not in scan(ps.models.logistic, apart).attrs
    assert mixed(ps.models.logistic, apart).attrs["precision"] == "mixed"
    for _ in range(2):  # the attribute does not keep the store from being taken up again
        result = mixed(ps.models.logistic, close, store=tmp_path / "close.zarr")
        assert result.attrs["precision"] == "float64"


def test_a_scan_says_if_it_had_to_keep_the_plain_derivative(monkeypatch):
    def too_large(rule):
        raise UnsupportedOperation("so many operations")

    def at_a_cusp():
        with pytest.warns(ps.PlanescanWarning, match="derivative"):
            return scan(ps.Map(lambda x: jnp.sqrt(jnp.abs(x)), "x", initial=0))

    assert "derivative" not in at_a_cusp().attrs
    monkeypatch.setattr(Rule, "with_guarded_derivative", too_large)
    result = at_a_cusp()
    assert (result.attrs["derivative"], causes(result)) == ("plain", {"no_derivative": 1})

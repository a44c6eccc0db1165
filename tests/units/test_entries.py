"""Entries of arrays, dicts and dataclasses as axes and in `params`."""

import copy
import math
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType, SimpleNamespace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from internals import first_step_in_jax, grid_of
from scans import scan

VALUES = np.array([0.25, 1.5, 3.0])


class Pair(NamedTuple):
    r: float
    s: float


@dataclass(frozen=True, slots=True)
class Frozen:
    r: float = 1.0
    s: float = 7.0


@dataclass
class Checked:
    r: float = 1.0

    def __post_init__(self):
        if self.r < 0:
            raise ValueError("r is negative")


@dataclass
class Derived:
    r: float = 1.0
    total: float = field(init=False)

    def __post_init__(self):
        self.total = self.r + 7


@dataclass
class Cached:
    r: float = 1.0

    @cached_property
    def total(self):
        return self.r + 7


def used(cached):
    assert cached.total == 8
    return cached


def images(read, whole, axes, params=None):
    """What `read(p)` gives in each cell."""
    system = ps.Map(lambda state, p=whole: read(p) + 0 * state, "x", initial=1.0)
    return first_step_in_jax(grid_of(system, axes, params=params)).ravel()


@pytest.mark.parametrize(
    ("whole", "name", "read"),
    [
        *[
            (np.array([[7, 1], [0, 0]]), name, lambda p: p.sum())
            for name in ("p[0,1]", "p[0, 1]", "p[0][1]", "p[-2,-1]")
        ],
        *[
            ({"r": 1.0, "s": 7}, name, lambda p: p["r"] + p["s"])
            for name in ("p.r", "p['r']", 'p["r"]', "p[r]")
        ],
        (MappingProxyType({(0, 1): 1.0, 2: 7}), "p[0,1]", lambda p: p[0, 1] + p[2]),
        ([[7, 1], "word"], "p[0,1]", lambda p: sum(p[0])),
        ((1.0, 7.0), "p[0]", sum),
        (Pair(1.0, 7.0), "p.r", lambda p: p.r + p.s),
        (Pair(1.0, 7.0), "p[0]", lambda p: p.r + p.s),
        (Frozen(), "p.r", lambda p: p.r + p.s),
        (Checked(), "p.r", lambda p: p.r + 7),
        (Derived(), "p.r", lambda p: p.total),
        (used(Cached()), "p.r", lambda p: p.total),
        (
            SimpleNamespace(a=[{"b": np.array([7.0, 1])}]),
            "p.a[0].b[1]",
            lambda p: p.a[0]["b"].sum(),
        ),
        (7 + 1j, "p.imag", lambda p: p.real + p.imag),
        (np.array([1 + 7j]), "p[0].real", lambda p: p[0].real + p[0].imag),
    ],
)
def test_an_entry_is_set_and_the_whole_is_left_alone(whole, name, read):
    before = repr(whole)
    np.testing.assert_array_equal(images(read, whole, {name: VALUES}), VALUES + 7)
    assert images(read, whole, None, {name: 0.5}) == 7.5
    assert repr(whole) == before


def test_entries_combine_with_each_other_and_with_the_whole():
    params = {"p": {"w": np.ones((2, 2)), "kind": "sum"}, "p.w[1]": [10, 20], "p.w[0,0]": 100}
    params["p.kind"], before = "prod", copy.deepcopy(params["p"])
    found = images(lambda p: getattr(jnp, p["kind"])(p["w"]), None, {"p.w[0,1]": VALUES}, params)
    np.testing.assert_array_equal(found, 20_000 * VALUES)
    np.testing.assert_equal(params["p"], before)


def test_python_can_count_with_a_fixed_entry():
    found = images(lambda p: sum(p.r for _ in range(p.s)), Frozen(), {"p.r": VALUES}, {"p.s": 2})
    np.testing.assert_array_equal(found, 2 * VALUES)


@pytest.mark.parametrize(
    ("whole", "axes", "params", "message"),
    [
        (np.eye(2), ["p[0,2]"], {}, r"out of range: p\[0\] has length 2"),
        (np.eye(2), ["p[-3,0]"], {}, "out of range"),
        (np.eye(2), ["p[0,0,0]"], {}, "has no entries"),
        (np.eye(2), ["p[0]"], {}, r"not a number: it has shape \(2,\)"),
        (np.eye(2), ["p[:,0]"], {}, "Cannot read"),
        (np.eye(2), ["p.T"], {}, "Write an index"),
        (np.eye(2), ["q[0,0]"], {}, "not a parameter"),
        (np.eye(2), ["p[0,1]", "p[0][1]"], {}, "twice"),
        (np.eye(2), ["p[0,1]", "p[0,-1]"], {}, "twice"),
        (np.eye(2), ["p[0,1]"], {"p[0]": [1, 2]}, "twice"),
        (np.eye(2), ["p[0,1]"], {"p[0, 1]": 1}, "both an axis and in params"),
        (np.eye(2), ["p", "p[0,1]"], {}, "p is an axis"),
        (np.eye(2), [], {"p[0,1]": [1, 2]}, "must be one number"),
        (np.eye(2), [], {"p[0]": [1, 2, 3]}, "cannot be"),
        (np.eye(2), [], {"p[0,1]": math.nan}, "NaN"),
        (np.eye(2) * 1j, ["p[0,1]"], {}, r"p\[0,1\].real"),
        (Frozen(), ["p.rr"], {}, "not a field of p.*Did you mean 'r'"),
        ({"rate": 1}, ["p.rat"], {}, "not a key of p.*Did you mean 'rate'"),
        ({"kind": "word"}, ["p.kind"], {}, "not a number"),
        ({"a/b": 1}, ["p['a/b']"], {}, "slash"),
        (Checked(), [], {"p.r": -1}, "r is negative"),
    ],
)
def test_bad_entries_are_named(whole, axes, params, message):
    with pytest.raises(ps.PlanescanError, match=message):
        images(lambda p: 0, whole, dict.fromkeys(axes, VALUES), params)


def test_an_entry_needs_the_whole():
    with pytest.raises(ps.PlanescanError, match=r"A\[0\] is only one entry"):
        scan(ps.Map(lambda state, A: A * state, "x", initial=1.0), {"A[0]": VALUES})

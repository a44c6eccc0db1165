"""The built-in flows of few variables. For those that name no `dt`, each scan chooses one."""

import math
from typing import TypeAlias

import jax.numpy as jnp
from jax import Array

from ..systems import Event, Flow
from .declaring import as_flow

_Rates: TypeAlias = tuple[Array, ...]


@as_flow("u v w x", dt=0.01, initial=(4.0, 3.0, 0.0, 0.0), source="A poster by Becker, Shaw & Shi")
def two_patch_flow(
    state: Array,
    a: float = 0.001,
    b: float = 0.001,
    alpha1: float = 0.01,
    beta1: float = 0.04,
    eta1: float = 1.0,
    alpha2: float = 0.01,
    beta2: float = 0.04,
    eta2: float = 1.0,
) -> _Rates:
    """Prey u, w and predators v, x in two patches, which they leave at the rates a and b."""
    u, v, w, x = state
    eaten1, eaten2 = u * v / (1 + beta1 * u), w * x / (1 + beta2 * w)
    return (
        u * (1 - alpha1 * u) - eaten1 + a * (w - u),
        eaten1 - eta1 * v + b * (x - v),
        w * (1 - alpha2 * w) - eaten2 + a * (u - w),
        eaten2 - eta2 * x + b * (v - x),
    )


@as_flow(
    "x y", dt=0.05, initial=(4.87, 30.43), source="Rosenzweig and MacArthur's model, harvested"
)
def rosenzweig_macarthur(
    state: Array,
    r: float = 3.2,
    K: float = 10.1655,
    alpha: float = 0.5,
    beta: float = 0.3,
    h: float = 2.0,
    m: float = 0.2,
    q1: float = 1.0,
    e1: float = 0.0,
    q2: float = 0.01,
    e2: float = 0.0,
) -> _Rates:
    """Logistic prey and a predator that sates: the flow behind rm_euler and rm_exponential."""
    x, y = state
    eaten = x * y / (h + x)
    return x * (r - q1 * e1 - r / K * x) - alpha * eaten, beta * eaten - (m + q2 * e2) * y


@as_flow("x y", dt=0.01, initial=(2.0, 1.0), source="Lotka's and Volterra's predator and prey")
def lotka_volterra(
    state: Array, alpha: float = 1.0, beta: float = 1.0, gamma: float = 1.0, delta: float = 1.0
) -> _Rates:
    """Prey x and predator y, on closed orbits that do not attract."""
    x, y = state
    return x * (alpha - beta * y), y * (delta * x - gamma)


@as_flow("x y z", dt=0.01, initial=(1.0, 1.0, 1.0), source="Lorenz's model of convection")
def lorenz(state: Array, sigma: float = 10.0, rho: float = 28.0, beta: float = 8 / 3) -> _Rates:
    """Three modes of a heated layer of fluid."""
    x, y, z = state
    return sigma * (y - x), x * (rho - z) - y, x * y - beta * z


@as_flow("x y z", dt=0.04, initial=(1.0, 1.0, 0.0), source="Rössler's system")
def rossler(state: Array, a: float = 0.1, b: float = 0.1, c: float = 18.0) -> _Rates:
    """A spiral in a plane, folded back by spikes out of it."""
    x, y, z = state
    return -y - z, x + a * y, b + z * (x - c)


@as_flow(
    "v u",
    events=Event(
        lambda state: state[0] - 30, direction=1, reset=lambda state, c, d: (c, state[1] + d)
    ),
    initial=(-60.0, -110.0),
    source="Izhikevich, IEEE Transactions on Neural Networks 14 (2003) and 15 (2004)",
)
def izhikevich(
    state: Array,
    a: float = 0.2,
    b: float = 2.0,
    c: float = -56.0,
    d: float = -16.0,
    current: float = -99.0,
) -> _Rates:
    """A membrane potential v in mV, and its recovery u. At 30 mV, v goes to c and u gains d."""
    v, u = state
    return (0.04 * v + 5) * v + (140 + current) - u, a * (b * v - u)


@as_flow(
    "x y z",
    initial=(-1.0, -5.0, 3.0),
    source="Hindmarsh and Rose, Proceedings of the Royal Society B 221 (1984)",
)
def hindmarsh_rose(
    state: Array,
    current: float = 3.25,
    b: float = 3.0,
    r: float = 0.006,
    a: float = 1.0,
    c: float = 1.0,
    d: float = 5.0,
    s: float = 4.0,
    x0: float = -1.6,
) -> _Rates:
    """A bursting neuron: its potential x, a fast current y and a slow one z."""
    x, y, z = state
    return y + (b - a * x) * x * x - z + current, c - d * x * x - y, r * (s * (x - x0) - z)


def _forced_spring(
    state: Array, t: Array, omega: float = 2.8, r: float = 0.8, wall: float = 0.0, zeta: float = 0.0
) -> _Rates:
    x, v = state
    return v, jnp.cos(omega * t) - x - 2 * zeta * v


impact_oscillator = Flow(
    _forced_spring,
    ("x", "v"),
    events=Event(
        lambda state, wall: state[0] - wall,
        direction=-1,
        reset=lambda state, r: (state[0], -r * state[1]),
    ),
    initial=lambda wall: (wall + 0.5, 0.0),
    source="Budd and Dux, Philosophical Transactions of the Royal Society A 347 (1994)",
).stroboscopic(lambda omega: math.tau / omega)
impact_oscillator.name = "impact_oscillator"
impact_oscillator.equations.__doc__ = (
    "A forced spring that rebounds from a wall with r times its speed, over one period."
)

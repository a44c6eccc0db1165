"""The built-in flows of few variables. For those that name no `dt`, each scan chooses one."""

import math
from typing import TypeAlias

import jax.numpy as jnp
from jax import Array

from ..systems import Event, Flow
from .declaring import as_flow

_Rates: TypeAlias = tuple[Array, ...]


@as_flow(
    "u v w x",
    dt=0.01,
    initial=(4.0, 3.0, 0.0, 0.0),
    source="Becker, Shaw & Shi, Synchronous Oscillatory Solutions in a Two Patch Predator-Prey "
    "Model, a poster",
)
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
    """Prey and predators in two patches, in continuous time.

    The first patch has the prey u and the predator v, and the second has the prey w and the
    predator x. The prey disperse at the rate a, and the predators at the rate b.

        du/dt = u * (1 - alpha1 * u) - u * v / (1 + beta1 * u) + a * (w - u)
        dv/dt = u * v / (1 + beta1 * u) - eta1 * v + b * (x - v)
        dw/dt = w * (1 - alpha2 * w) - w * x / (1 + beta2 * w) + a * (u - w)
        dx/dt = w * x / (1 + beta2 * w) - eta2 * x + b * (v - x)
    """
    u, v, w, x = state
    eaten1, eaten2 = u * v / (1 + beta1 * u), w * x / (1 + beta2 * w)
    return (
        u * (1 - alpha1 * u) - eaten1 + a * (w - u),
        eaten1 - eta1 * v + b * (x - v),
        w * (1 - alpha2 * w) - eaten2 + a * (u - w),
        eaten2 - eta2 * x + b * (v - x),
    )


@as_flow(
    "x y",
    dt=0.05,
    initial=(4.87, 30.43),
    source="Rosenzweig & MacArthur, American Naturalist 97, 209 (1963), with harvesting added",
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
    """A harvested prey and predator: the flow behind rm_euler and rm_exponential.

    The prey x grows at the rate r up to the carrying capacity K, and the predator y dies at the
    rate m. Predation is of Holling's type II, with the half-saturation constant h. The two species
    are harvested with the efforts e1 and e2, and have the catchabilities q1 and q2. The parameter
    alpha scales the loss of the prey, and beta the gain of the predator.

        dx/dt = r * x * (1 - x / K) - alpha * x * y / (h + x) - q1 * e1 * x
        dy/dt = beta * x * y / (h + x) - m * y - q2 * e2 * y
    """
    x, y = state
    eaten = x * y / (h + x)
    return x * (r - q1 * e1 - r / K * x) - alpha * eaten, beta * eaten - (m + q2 * e2) * y


@as_flow("x y", dt=0.01, initial=(2.0, 1.0), source="The classical model of Lotka and Volterra")
def lotka_volterra(
    state: Array, alpha: float = 1.0, beta: float = 1.0, gamma: float = 1.0, delta: float = 1.0
) -> _Rates:
    """The Lotka-Volterra prey and predator, whose closed orbits do not attract.

    The prey is x, and the predator is y.

        dx/dt = x * (alpha - beta * y)
        dy/dt = y * (delta * x - gamma)
    """
    x, y = state
    return x * (alpha - beta * y), y * (delta * x - gamma)


@as_flow("x y z", dt=0.01, initial=(1.0, 1.0, 1.0), source="Lorenz, J. Atmos. Sci. 20, 130 (1963)")
def lorenz(state: Array, sigma: float = 10.0, rho: float = 28.0, beta: float = 8 / 3) -> _Rates:
    """Lorenz's model of convection in a heated layer of fluid.

    dx/dt = sigma * (y - x)
    dy/dt = x * (rho - z) - y
    dz/dt = x * y - beta * z
    """
    x, y, z = state
    return sigma * (y - x), x * (rho - z) - y, x * y - beta * z


@as_flow(
    "x y z", dt=0.04, initial=(1.0, 1.0, 0.0), source="Rössler, Physics Letters A 57, 397 (1976)"
)
def rossler(state: Array, a: float = 0.1, b: float = 0.1, c: float = 18.0) -> _Rates:
    """Rössler's system, which spirals outwards in a plane and is then folded back.

    dx/dt = -y - z
    dy/dt = x + a * y
    dz/dt = b + z * (x - c)
    """
    x, y, z = state
    return -y - z, x + a * y, b + z * (x - c)


@as_flow(
    "v u",
    events=Event(
        lambda state: state[0] - 30, direction=1, reset=lambda state, c, d: (c, state[1] + d)
    ),
    initial=(-60.0, -110.0),
    source="Izhikevich, IEEE Transactions on Neural Networks 14, 1569 (2003) and 15, 1063 (2004)",
)
def izhikevich(
    state: Array,
    a: float = 0.2,
    b: float = 2.0,
    c: float = -56.0,
    d: float = -16.0,
    current: float = -99.0,
) -> _Rates:
    """Izhikevich's neuron, which is reset after each spike.

    The membrane potential v is in mV, and u is a recovery variable. When v rises through 30, v is
    set to c and u is raised by d.

        dv/dt = 0.04 * v**2 + 5 * v + 140 - u + current
        du/dt = a * (b * v - u)
    """
    v, u = state
    return (0.04 * v + 5) * v + (140 + current) - u, a * (b * v - u)


@as_flow(
    "x y z",
    initial=(-1.0, -5.0, 3.0),
    source="Hindmarsh & Rose, Proceedings of the Royal Society B 221, 87 (1984)",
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
    """Hindmarsh and Rose's bursting neuron.

    The membrane potential is x. The variable y is a fast current, and z is a slow one.

        dx/dt = y - a * x**3 + b * x**2 - z + current
        dy/dt = c - d * x**2 - y
        dz/dt = r * (s * (x - x0) - z)
    """
    x, y, z = state
    return y + (b - a * x) * x * x - z + current, c - d * x * x - y, r * (s * (x - x0) - z)


@as_flow(
    "x y z",
    method="stiff",
    initial=(1.0, 2.0, 3.0),
    source="Field & Noyes, Journal of Chemical Physics 60, 1877 (1974)",
)
def oregonator(
    state: Array, f: float = 1.0, w: float = 0.161, s: float = 77.27, q: float = 8.375e-6
) -> _Rates:
    """The Oregonator, a stiff model of the Belousov-Zhabotinsky reaction.

    The scaled concentrations are x of bromous acid, y of bromide, and z of the oxidised catalyst.
    The catalyst is reduced at the rate w, and yields f bromide ions for each of its own.

        dx/dt = s * (y + x * (1 - q * x - y))
        dy/dt = (f * z - (1 + x) * y) / s
        dz/dt = w * (x - z)
    """
    x, y, z = state
    return s * (y + x * (1 - q * x - y)), (f * z - (1 + x) * y) / s, w * (x - z)


def _forced_spring(
    state: Array, t: Array, omega: float = 2.8, r: float = 0.8, wall: float = 0.0, zeta: float = 0.0
) -> _Rates:
    """A forced spring that rebounds from a wall, seen once in each period of the forcing.

    When the position x falls to the value wall, the velocity v is multiplied by -r. The system is
    the stroboscopic map of this flow, over the period 2 pi / omega.

        dx/dt = v
        dv/dt = cos(omega * t) - x - 2 * zeta * v
    """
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
    source="Budd & Dux, Philosophical Transactions of the Royal Society A 347, 365 (1994)",
).stroboscopic(lambda omega: math.tau / omega)
impact_oscillator.name = "impact_oscillator"
impact_oscillator.equations.__doc__ = _forced_spring.__doc__

"""The built-in maps of few variables."""

import math
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .declaring import as_map

_Next: TypeAlias = tuple[Array, ...]
_TAKES_A = np.array([letter == "A" for letter in "AABAB"])
_GOLDEN_MEAN = (math.sqrt(5) - 1) / 2


@as_map("x y", initial=(4.87, 30.43), source="Rajni & Ghosh, Chaos Solitons Fractals 162, 112497")
def rm_euler(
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
) -> _Next:
    """Harvested Rosenzweig-MacArthur prey and predator, by forward Euler."""
    x, y = state
    eaten = x * y / (h + x)
    return (
        x * (1 + r - q1 * e1 - r / K * x) - alpha * eaten,
        y * (1 - m - q2 * e2) + beta * eaten,
    )


@as_map("x y", initial=(2.0, 10.0), source="Rajni & Ghosh, Chaos 34, 123103")
def rm_exponential(
    state: Array,
    r: float = 2.5,
    K: float = 20.0,
    alpha: float = 0.9,
    beta: float = 0.7,
    h: float = 4.0,
    m: float = 0.2,
    q1: float = 0.1,
    e1: float = 0.0,
    q2: float = 0.01,
    e2: float = 0.0,
) -> _Next:
    """Harvested Rosenzweig-MacArthur prey and predator, by piecewise constant arguments."""
    x, y = state
    return (
        x * jnp.exp(r - q1 * e1 - r / K * x - alpha * y / (h + x)),
        y * jnp.exp(beta * x / (h + x) - (m + q2 * e2)),
    )


@as_map("x u y v", initial=(0.5, 4.85, 0.52, 5.0), source="Rajni & Ghosh, Chaos 34, 123139")
def two_patch(
    state: Array,
    r: float = 2.0,
    K: float = 1.0,
    s: float = 1.0,
    L: float = 5.0,
    alpha: float = 0.8,
    beta: float = 0.6,
    h: float = 5.0,
    d1: float = 0.0,
    d2: float = 0.0,
) -> _Next:
    """Prey x, y and predators u, v in two patches, coupled by dispersal."""

    def patch(prey: Array, predator: Array, other_prey: Array, other_predator: Array) -> _Next:
        eaten = prey * predator / (h + prey)
        return (
            prey * (1 + r - d1 - r / K * prey) - alpha * eaten + d1 * other_prey,
            predator * (1 + s - d2 - s / L * predator) + beta * eaten + d2 * other_predator,
        )

    x, u, y, v = state
    return *patch(x, u, y, v), *patch(y, v, x, u)


@as_map(
    "x y",
    initial=(0.63, 0.18),
    source="Thankam, Saratchandran & Harikrishnan, A Numerical Exploration of the Parameter "
    "Plane in the Prey-Predator Model",
)
def prey_predator(state: Array, a: float = 3.7, b: float = 0.2, d: float = 3.7) -> _Next:
    """Logistic prey with a mass-action predator."""
    x, y = state
    return a * x * (1 - x) - b * x * y, d * x * y


@as_map(
    "h p q",
    initial=(1.0, 0.1, 0.1),
    source="Goyal, Discrete time population dynamics model for exploitative competition between "
    "native and alien predators, master's thesis, Tohoku University",
)
def invasion(state: Array, r0: float = 3.0, alpha1: float = 1.0, alpha2: float = 1.0) -> _Next:
    """Prey h, with a predator p of its juveniles and a predator q of its adults."""
    h, p, q = state
    adults = h * jnp.exp(-q)
    juveniles = r0 * adults / (1 + adults)
    # expm1, because 1 - exp(-p) is 0 for a rare predator.
    return juveniles * jnp.exp(-p), -alpha1 * juveniles * jnp.expm1(-p), -alpha2 * h * jnp.expm1(-q)


@as_map("x", initial=0.3, source="May's logistic map")
def logistic(x: Array, r: float = 3.9) -> Array:
    """One population with quadratic crowding."""
    return r * x * (1 - x)


@as_map("x", initial=0.3, source="Ricker's stock and recruitment model")
def ricker(x: Array, r: float = 3.0, K: float = 1.0) -> Array:
    """One population with exponential crowding."""
    return x * jnp.exp(r * (1 - x / K))


@as_map("x", initial=0.3, source="Beverton and Holt's stock and recruitment model")
def beverton_holt(x: Array, r: float = 2.0, K: float = 1.0) -> Array:
    """One population that settles at K for any r above 1."""
    return r * x / (1 + (r - 1) / K * x)


@as_map("h p", initial=(25.0, 10.0), source="Nicholson and Bailey's host and parasitoid model")
def nicholson_bailey(state: Array, r: float = 2.0, a: float = 0.068, c: float = 1.0) -> _Next:
    """Host h and parasitoid p, whose oscillations always grow."""
    h, p = state
    return r * h * jnp.exp(-a * p), -c * h * jnp.expm1(-a * p)


@as_map("x y", initial=(0.1, 0.1), source="Hénon's two-dimensional map")
def henon(state: Array, a: float = 1.4, b: float = 0.3) -> _Next:
    """Stretch, fold and contract the plane."""
    x, y = state
    return 1 - a * x**2 + y, b * x


@as_map("x", initial=0.1, periodic={"x": 1.0}, source="Arnold's sine circle map")
def circle(x: Array, omega: float = 0.3, K: float = 0.5) -> Array:
    """A rotation by omega turns, perturbed with strength K."""
    return x + omega - K / math.tau * jnp.sin(math.tau * x)


@as_map(
    "x p",
    initial=(2.0, 0.0),
    periodic={"x": math.tau, "p": math.tau},
    source="Chirikov, Physics Reports 52, 263",
)
def standard(state: Array, K: float = 1.0) -> _Next:
    """A rotor that is kicked with strength K. It keeps areas."""
    x, p = state
    p = p + K * jnp.sin(x)
    return x + p, p


@as_map("x y", initial=(0.1, 0.1), source="Hammel, Jones & Moloney, J. Opt. Soc. Am. B 2, 552")
def ikeda(state: Array, a: float = 1.0, b: float = 0.9, k: float = 0.4, p: float = 6.0) -> _Next:
    """Ikeda's map of the light field x + iy in a ring cavity."""
    x, y = state
    z = a + b * (x + 1j * y) * jnp.exp(1j * (k - p / (1 + x * x + y * y)))
    return z.real, z.imag


@as_map("x y", initial=(0.5, 0.5), source="Cayley, American Journal of Mathematics 2, 97")
def newton(state: Array, a: float = 1.0) -> _Next:
    """Newton's method for the cube roots of 1 from x + iy, with each step multiplied by a."""
    z = state[0] + 1j * state[1]
    z = z - a * (z**3 - 1) / (3 * z**2)
    return z.real, z.imag


@as_map(
    "x",
    initial=0.4,
    time="n",
    time_period=len(_TAKES_A),
    source="Markus & Hess, Computers & Graphics 13, 553",
)
def markus(x: Array, n: Array, a: float = 3.2, b: float = 3.8) -> Array:
    """The logistic map, whose rate follows the sequence a, a, b, a, b."""
    return jnp.where(jnp.asarray(_TAKES_A)[n], a, b) * x * (1 - x)


@as_map("x", initial=0.5, time="n", source="Grebogi, Ott, Pelikan & Yorke, Physica D 13, 261")
def gopy(x: Array, n: Array, sigma: float = 1.5, omega: float = _GOLDEN_MEAN) -> Array:
    """Forced quasiperiodically. Above sigma = 1 its attractor is strange and not chaotic."""
    return 2 * sigma * jnp.tanh(x) * jnp.cos(math.tau * omega * n)


@as_map("x", initial=0.3, key="key", source="Ricker's model, with lognormal recruitment")
def noisy_ricker(x: Array, key: Array, r: float = 2.0, sigma: float = 0.1) -> Array:
    """One population in a random environment, whose growth rate has the deviation sigma."""
    return x * jnp.exp(r * (1 - x) + sigma * jax.random.normal(key, dtype=x.dtype))

"""Families of systems whose parameters give the hard cases.

A new system costs seconds of compiling, and new parameters, axes, starts and lengths cost none.
"""

import jax.numpy as jnp

import planescan as ps


def curve(x, gain=1.1, cube=-1 / 11, shift=0.0, kink=0.0):
    """By default the fixed point at 0 repels, and those at -1 and 1 attract."""
    return shift + gain * x * (1 + cube * x * x) + kink * jnp.abs(x - 0.5)


def linear(state, xx=0.0, xy=0.0, yx=0.0, yy=0.0, shift=0.0, gain=1.0):
    x, y = state
    return gain * (xx * x + xy * y) + shift, gain * (yx * x + yy * y)


def cone(state, angle=1.0):
    """It turns and shrinks. At its fixed point the derivative of the root is 0 times infinity."""
    x, y = state
    size, cos, sin = 0.2 / (1 + jnp.sqrt(x * x + y * y)), jnp.cos(angle), jnp.sin(angle)
    return size * (cos * x - sin * y), size * (sin * x + cos * y)


def holling(state, a=6.2, d=3.43):
    """By default a 4-cycle and a torus coexist."""
    x, y = state
    return a * x * (1 - x) - 3 * x * y / (1 + x), d * x * y / (1 + x)


def riccati(x, drift=0.0, decay=0.0, square=0.0):
    return drift - decay * x + square * x * x


def oscillator(state, damping=0.1, load=0.5, stiffness=1.0, cube=0.0):
    """By default a damped spring, which rests at x = load."""
    x, v = state
    return v, load - stiffness * x - cube * x**3 - damping * v


def hopf(state, mu=0.3, omega=2.0):
    """A circle of radius sqrt(mu), which attracts at the rate 2 mu."""
    x, y = state
    growth = mu - x * x - y * y
    return growth * x - omega * y, growth * y + omega * x


def forced(x, t, omega=1.0):
    return jnp.cos(omega * t) - x


def leaky(state, current=2.0, pest=0.5):
    """A neuron that integrates and fires, and a population that each spike halves."""
    v, y = state
    return current - v, y * (pest - y)


CURVE = ps.Map(curve, "x")
LINEAR = ps.Map(linear, ("x", "y"))
CONE = ps.Map(cone, ("x", "y"), initial=(0.5, 0))
HOLLING = ps.Map(holling, ("x", "y"), initial=(0.4, 1.2))
RICCATI = ps.Flow(riccati, "x", dt=0.01, initial=1)
OSCILLATOR = ps.Flow(oscillator, ("x", "v"), dt=0.02, initial=(0, 0))
HOPF = ps.Flow(hopf, ("x", "y"), dt=0.01, initial=(0.1, 0))
FORCED = ps.Flow(forced, "x", dt=0.05, initial=0)
STROBED = FORCED.stroboscopic(lambda omega: 2 * jnp.pi / omega)
LEAKY = ps.Flow(
    leaky,
    ("v", "y"),
    dt=0.01,
    events=ps.Event(lambda s: s[0] - 1, direction=1, reset=lambda s: (0, s[1] / 2)),
    initial=(0.2, 0.3),
)

TENT = {"gain": 0, "shift": 1, "kink": -2}  # of CURVE
HOLLING_STARTS = {"x": (0.2, 0.7), "y": (0.3, 2)}
TWO_WELLS = {"load": 0.1, "stiffness": -1, "cube": 1}  # of OSCILLATOR: Duffing's equation


def line(gain, shift=0.0):
    """The parameters that make CURVE a straight line."""
    return {"gain": gain, "shift": shift, "cube": 0}

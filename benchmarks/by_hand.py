"""The loops that a careful researcher writes: analytic Jacobians and rare renormalisation.

They are written once, for one cell. Numba compiles them into a parallel loop over cells, and
NumPy runs them as they are, on arrays of cells.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from workloads import STEPS, TRANSIENT

BLOCK, FRAME_BLOCK, MAX_PERIOD = 16, 8, 256


def equations(jit: Callable[..., Any]) -> dict[str, Any]:
    """Each gives the next state and tangent. Without a tangent, only the state is computed."""

    @jit
    def henon(x, y, u, v, a, b):
        return 1 - a * x * x + y, b * x, v - 2 * a * x * u, b * u

    @jit
    def rm_exponential(x, y, u, v, e1, e2):
        d = 1 / (4 + x)
        g = 0.9 * y * d
        prey, predator = (
            np.exp(2.5 - 0.1 * e1 - 0.125 * x - g),
            np.exp(0.7 * x * d - 0.2 - 0.01 * e2),
        )
        x, y = x * prey, y * predator
        return (
            x,
            y,
            prey * u + x * ((g * d - 0.125) * u - 0.9 * d * v),
            predator * v + y * 2.8 * d * d * u,
        )

    return {"henon": henon, "rm_exponential": rm_exponential}


def cell_programs(jit: Callable[..., Any], escaped: Callable[[Any], bool]) -> dict[Any, Any]:
    """`program(p, q)` gives a tuple of results, for each (kind, model)."""

    @jit
    def period_of(step, x, y, p, q):
        x0, y0, period = x, y, 0 * p
        for k in range(1, MAX_PERIOD + 1):
            x, y, _, _ = step(x, y, 0.0, 0.0, p, q)
            period = period + k * ((period == 0) & (abs(x - x0) + abs(y - y0) < 1e-7))
        return period

    def planar(step, x0, y0, with_period):
        @jit
        def program(p, q):
            x, y, u, v, total = x0 + 0 * p, y0 + 0 * p, 0.6 + 0 * p, 0.8 + 0 * p, 0 * p
            for _ in range(TRANSIENT):
                x, y, _u, _v = step(x, y, 0.0, 0.0, p, q)
            for _ in range(STEPS // BLOCK):
                for _ in range(BLOCK):
                    x, y, u, v = step(x, y, u, v, p, q)
                norm = np.sqrt(u * u + v * v)
                u, v, total = u / norm, v / norm, total + np.log(norm)
            return total / STEPS, period_of(step, x, y, p, q) if with_period else 0 * p

        return program

    @jit
    def rm_euler(x, y, u, v, _p, _q):
        eaten = x * y / (2 + x)
        return x * (4.2 - 3.2 / 10.1655 * x) - 0.5 * eaten, 0.8 * y + 0.3 * eaten, u, v

    @jit
    def basin(p, q):
        """Coloured by period, as the papers do."""
        x, y = p, q
        for _ in range((TRANSIENT + STEPS) // BLOCK):
            for _ in range(BLOCK):
                x, y, _u, _v = rm_euler(x, y, 0.0, 0.0, p, q)
            if escaped(x):
                return (0 * p,)
        return (period_of(rm_euler, x, y, p, q),)

    steps = equations(jit)
    return {
        ("mle", "henon"): planar(steps["henon"], 0.1, 0.1, False),
        ("mle", "rm_exponential"): planar(steps["rm_exponential"], 2.0, 10.0, False),
        ("verdict", "rm_exponential"): planar(steps["rm_exponential"], 2.0, 10.0, True),
        ("basin", "rm_euler"): basin,
        ("spectrum", "two_patch"): _two_patch(jit, escaped),
        ("mle", "rossler"): _rossler(jit),
    }


def two_patch_equations(jit: Callable[..., Any]) -> tuple[Any, Any]:
    @jit
    def patch(x, u, y, v, d1, d2):
        """One patch's next state, and the derivatives by its own two variables."""
        d = 1 / (5 + x)
        eaten, by_x, by_u = x * u * d, 5 * u * d * d, x * d
        state = (
            x * (3 - d1 - 2 * x) - 0.8 * eaten + d1 * y,
            u * (2 - d2 - 0.2 * u) + 0.6 * eaten + d2 * v,
        )
        return state, (
            3 - d1 - 4 * x - 0.8 * by_x,
            -0.8 * by_u,
            0.6 * by_x,
            2 - d2 - 0.4 * u + 0.6 * by_u,
        )

    @jit
    def push(one, other, d1, d2, w):
        return (
            one[0] * w[0] + one[1] * w[1] + d1 * w[2],
            one[2] * w[0] + one[3] * w[1] + d2 * w[3],
            other[0] * w[2] + other[1] * w[3] + d1 * w[0],
            other[2] * w[2] + other[3] * w[3] + d2 * w[1],
        )

    return patch, push


def _two_patch(jit: Callable[..., Any], escaped: Callable[[Any], bool]) -> Any:
    patch, push = two_patch_equations(jit)

    @jit
    def without(w, unit):
        along = w[0] * unit[0] + w[1] * unit[1] + w[2] * unit[2] + w[3] * unit[3]
        return (
            w[0] - along * unit[0],
            w[1] - along * unit[1],
            w[2] - along * unit[2],
            w[3] - along * unit[3],
        )

    @jit
    def normalised(w, total):
        norm = np.sqrt(w[0] * w[0] + w[1] * w[1] + w[2] * w[2] + w[3] * w[3])
        return (w[0] / norm, w[1] / norm, w[2] / norm, w[3] / norm), total + np.log(norm)

    @jit
    def program(d1, d2):
        o = 0 * d1
        x, u, y, v, t0, t1, t2, t3 = o + 0.5, o + 4.85, o + 0.52, o + 5, o, o, o, o
        a, b, c, d = (o + 1, o, o, o), (o, o + 1, o, o), (o, o, o + 1, o), (o, o, o, o + 1)
        for _ in range(TRANSIENT // BLOCK):
            for _ in range(BLOCK):
                (x, u), (y, v) = patch(x, u, y, v, d1, d2)[0], patch(y, v, x, u, d1, d2)[0]
            if escaped(x):
                return o + np.nan, o + np.nan, o + np.nan, o + np.nan
        for _ in range(STEPS // FRAME_BLOCK):
            for _ in range(FRAME_BLOCK):
                ((x, u), j), ((y, v), k) = patch(x, u, y, v, d1, d2), patch(y, v, x, u, d1, d2)
                a, b = push(j, k, d1, d2, a), push(j, k, d1, d2, b)
                c, d = push(j, k, d1, d2, c), push(j, k, d1, d2, d)
            a, t0 = normalised(a, t0)
            b, t1 = normalised(without(b, a), t1)
            c, t2 = normalised(without(without(c, a), b), t2)
            d, t3 = normalised(without(without(without(d, a), b), c), t3)
        return t0 / STEPS, t1 / STEPS, t2 / STEPS, t3 / STEPS

    return program


def _rossler(jit: Callable[..., Any]) -> Any:
    dt = 0.04

    @jit
    def rate(s, a, c):
        x, y, z, u, v, w = s
        return -y - z, x + a * y, 0.1 + z * (x - c), -v - w, u + a * v, z * u + (x - c) * w

    @jit
    def moved(s, h, k):
        return (
            s[0] + h * k[0],
            s[1] + h * k[1],
            s[2] + h * k[2],
            s[3] + h * k[3],
            s[4] + h * k[4],
            s[5] + h * k[5],
        )

    @jit
    def step(s, a, c):
        k1 = rate(s, a, c)
        k2 = rate(moved(s, dt / 2, k1), a, c)
        k3 = rate(moved(s, dt / 2, k2), a, c)
        k4 = rate(moved(s, dt, k3), a, c)
        return moved(moved(moved(moved(s, dt / 6, k1), dt / 3, k2), dt / 3, k3), dt / 6, k4)

    @jit
    def program(a, c):
        o = 0 * a
        x, y, z, total = o + 1, o + 1, o, o
        for _ in range(TRANSIENT):
            x, y, z = step((x, y, z, 0.0, 0.0, 0.0), a, c)[:3]
        s = x, y, z, o + 0.6, o + 0.8, o
        for _ in range(STEPS // BLOCK):
            for _ in range(BLOCK):
                s = step(s, a, c)
            norm = np.sqrt(s[3] * s[3] + s[4] * s[4] + s[5] * s[5])
            s, total = (
                (s[0], s[1], s[2], s[3] / norm, s[4] / norm, s[5] / norm),
                total + np.log(norm),
            )
        return (total / (STEPS * dt),)

    return program

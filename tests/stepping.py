"""A few steps of a flow and their Jacobian, in one small kernel; and the same by SciPy."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy.integrate import solve_ivp

from planescan.grids import Grid
from planescan.steppers import Rule
from planescan.tracing import RowFunction


@dataclass
class Stepped:
    state: np.ndarray
    jacobian: np.ndarray


def stepped(system, start, steps, **params):
    """The state after so many steps, and its derivative by the start."""
    grid = Grid(system, None, start, params, "float64")
    rule, size = Rule.of(system, grid.parameters), len(system.state)

    def run(row):
        stepper = rule.at(row["parameters"])

        def step(_, pair):
            vector = stepper.push(*pair)
            return stepper.step(pair[0]), vector

        first = rule.inner(row["start"]), row["vector"]
        end, vector = lax.fori_loop(jnp.int32(0), row["steps"].astype(jnp.int32), step, first)
        return {"end": rule.outer(end), "pushed": vector}

    starts, parameters = (x.repeat(size, axis=0) for x in grid.points(np.zeros(1, np.intp)))
    given = {"start": starts, "parameters": parameters, "vector": np.eye(size)}
    given["steps"] = np.full(size, steps)
    shapes = {name: values.shape[1:] for name, values in given.items()}
    wanted = dict.fromkeys(("end", "pushed"), (size,))
    ends, pushed = RowFunction(("stepped", rule.key), run, shapes, wanted, unrolls=rule.unrolls)(
        given
    )
    return Stepped(ends[0], pushed.T)


def differences(function, point, step=1e-6):
    moves = step * np.eye(len(point))
    return np.array([function(point + d) - function(point - d) for d in moves]).T / (2 * step)


def by_scipy(rate, start, duration, events):
    """The last state, and the time and state after each event (zero, direction, reset)."""

    def terminal(zero, direction):
        def event(t, state):
            return zero(t, state)

        event.terminal, event.direction = True, direction
        return event

    stops = [terminal(zero, direction) for zero, direction, _ in events]
    accuracy = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-13, "max_step": 0.05}
    t, state, seen = 0.0, np.array(start, float), []
    while True:
        run = solve_ivp(rate, (t, duration), state, events=stops, **accuracy)
        t, state = run.t[-1], run.y[:, -1]
        if run.status != 1:
            return state, seen
        which = next(k for k, times in enumerate(run.t_events) if len(times))
        seen.append((t, state := np.array(events[which][2](state), float)))
        t, state = t + 1e-10, state + 1e-10 * np.array(rate(t, state))  # off the surface

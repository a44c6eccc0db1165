"""The tools. Each gives a function from cell numbers to a table of results, or None.

The table has a row for each cell: its exponents, or its exponent and period, or its period.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import by_hand
import planescan as ps
from workloads import STEPS, TRANSIENT, Workload

Run = Callable[[Any], Any]

_WIDTHS = {"mle": 1, "verdict": 2, "spectrum": 4, "basin": 1}
_CLOSE = {"float64": 1e-7, "float32": 1e-4}  # for a return; each is well above the rounding
_MEASURES = {"mle": ["mle"], "verdict": ["mle", "period", "regime"], "spectrum": ["spectrum"]}


def planescan(work: Workload, backend: str, stop_early: bool = True) -> Run | None:
    """It always computes the whole plane."""
    options: dict[str, Any] = {"backend": backend, "dtype": work.dtype, "progress": False}
    options |= {"transient": TRANSIENT, "steps": STEPS}

    def basins(_: Any) -> Any:
        result = ps.basins(work.system, work.axes, **options)
        labels = result["basin"].values.reshape(-1, 1)
        return np.where(labels >= 0, result["attractor_period"].values[labels.clip(0)], 0)

    def scan(_: Any) -> Any:
        measure = _MEASURES[work.kind]
        result = ps.scan(work.system, work.axes, measure=measure, stop_early=stop_early, **options)
        return np.hstack([result[name].values.reshape(work.side**2, -1) for name in measure[:2]])

    return scan if work.kind != "basin" else basins if stop_early else None


def numpy_arrays(work: Workload) -> Run | None:
    program = by_hand.cell_programs(lambda f: f, lambda _: False)[work.kind, work.model]

    def run(cells: Any) -> Any:
        with np.errstate(all="ignore"):
            return np.stack(program(*work.coordinates(cells))[: _WIDTHS[work.kind]], axis=1)

    return run if work.dtype == "float64" else None


@cache
def _numba_jit() -> Any:
    import numba

    # Every liberty but assuming that nothing is infinite.
    return numba.njit(fastmath={"afn", "arcp", "contract", "nsz", "reassoc"}, error_model="numpy")


def numba_loop(work: Workload) -> Run | None:
    import numba

    jit, width = _numba_jit(), _WIDTHS[work.kind]
    program = by_hand.cell_programs(jit, jit(lambda x: not np.isfinite(x)))[work.kind, work.model]

    @numba.njit(parallel=True)
    def loop(p, q):
        table = np.empty((len(p), width))
        for cell in numba.prange(len(p)):
            results = program(p[cell], q[cell])
            for k in range(width):
                table[cell, k] = results[k]
        return table

    def run(cells: Any) -> Any:
        with numba.parallel_chunksize(16):  # cells differ in cost
            return loop(*work.coordinates(cells))

    return run if work.dtype == "float64" else None


def jax_vmap(work: Workload, platform: str = "cpu") -> Run | None:
    """`jit(vmap(fori_loop))`, normalising at every step, as one first writes it."""
    system, size, dt = work.system, len(work.system.state), getattr(work.system, "dt", None)

    def cell(p: Any, q: Any) -> Any:
        values = {} if work.kind == "basin" else dict(zip(work.window, (p, q), strict=True))

        def equations(x: Any) -> Any:
            return jnp.stack(system.equations(x, **values))

        def step(x: Any) -> Any:
            if dt is None:
                return equations(x)
            k1 = equations(x)
            k2 = equations(x + dt / 2 * k1)
            k3 = equations(x + dt / 2 * k2)
            return x + dt / 6 * (k1 + 2 * k2 + 2 * k3 + equations(x + dt * k3))

        def grow(_: Any, carry: Any) -> Any:
            x, vectors, total = carry
            x, push = jax.linearize(step, x)
            units, norms = [], []
            for vector in map(push, vectors):
                for unit in units:
                    vector -= (vector * unit).sum() * unit
                norms.append(jnp.linalg.norm(vector))
                units.append(vector / norms[-1])
            return x, units, total + jnp.log(jnp.stack(norms))

        def period_of(anchor: Any) -> Any:
            _, lap = jax.lax.scan(lambda x, _: (step(x),) * 2, anchor, length=by_hand.MAX_PERIOD)
            close = jnp.abs(lap - anchor).sum(axis=1) < _CLOSE[work.dtype]
            return jnp.where(close.any(), close.argmax() + 1.0, 0)[None]

        if work.kind == "basin":
            return period_of(
                jax.lax.fori_loop(0, TRANSIENT + STEPS, lambda _, x: step(x), jnp.stack([p, q]))
            )
        x = jax.lax.fori_loop(0, TRANSIENT, lambda _, x: step(x), jnp.array(system.initial))
        count = size if work.kind == "spectrum" else 1
        x, _, total = jax.lax.fori_loop(
            0, STEPS, grow, (x, list(jnp.eye(size)[:count]), jnp.zeros(count))
        )
        exponents = total / (STEPS * (dt or 1))
        return jnp.concatenate([exponents, period_of(x)]) if work.kind == "verdict" else exponents

    batched = jax.jit(jax.vmap(cell))

    def run(cells: Any) -> Any:
        with jax.enable_x64(work.dtype == "float64"), jax.default_device(jax.devices(platform)[0]):
            return np.asarray(batched(*work.coordinates(cells)))

    return run


def pynamicalsys_calls(work: Workload) -> Run | None:
    """One call for each cell, as its interface has it. It runs on one core."""
    import pynamicalsys

    if work.dtype != "float64" or work.kind not in ("mle", "spectrum"):
        return None
    start, count = list(work.system.initial), _WIDTHS[work.kind]
    if work.model == "rossler":
        flow, dt = pynamicalsys.ContinuousDynamicalSystem(model="rossler system"), work.system.dt
        flow.integrator("rk4", time_step=dt)

        def one(a: float, c: float) -> Any:
            total, transient = (TRANSIENT + STEPS) * dt, TRANSIENT * dt
            return flow.lyapunov(start, total, [a, 0.1, c], transient, num_exponents=1)
    else:
        mapping, jacobian = _array_equations(work.model)
        system = pynamicalsys.DiscreteDynamicalSystem(
            mapping=mapping, jacobian=jacobian, system_dimension=len(start), number_of_parameters=2
        )

        def one(a: float, c: float) -> Any:
            options = {"transient_time": TRANSIENT, "num_exponents": count}
            return system.lyapunov(start, TRANSIENT + STEPS, [a, c], **options)

    return lambda cells: np.array(
        [np.ravel(one(*pair)) for pair in zip(*work.coordinates(cells), strict=True)]
    )


def _array_equations(model: str) -> tuple[Any, Any]:
    jit = _numba_jit()
    if model == "two_patch":
        patch, _ = by_hand.two_patch_equations(jit)

        def both(s, p):
            return patch(s[0], s[1], s[2], s[3], p[0], p[1]), patch(
                s[2], s[3], s[0], s[1], p[0], p[1]
            )

        patches = jit(both)

        def four(s, p):
            one, other = patches(s, p)
            return np.array(one[0] + other[0])

        def four_by_four(s, p, *_):
            (_, j), (_, k) = patches(s, p)
            return np.array(
                (
                    (j[0], j[1], p[0], 0.0),
                    (j[2], j[3], 0.0, p[1]),
                    (p[0], 0.0, k[0], k[1]),
                    (0.0, p[1], k[2], k[3]),
                )
            )

        return jit(four), jit(four_by_four)
    step = by_hand.equations(jit)[model]

    def two_by_two(s, p, *_):
        left, right = step(s[0], s[1], 1.0, 0.0, p[0], p[1]), step(s[0], s[1], 0.0, 1.0, p[0], p[1])
        return np.array(((left[2], right[2]), (left[3], right[3])))

    return jit(lambda s, p: np.array(step(s[0], s[1], 0.0, 0.0, p[0], p[1])[:2])), jit(two_by_two)

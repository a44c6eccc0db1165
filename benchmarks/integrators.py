"""The adaptive and stiff methods on one core, beside a fixed step, SciPy's LSODA and diffrax."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import click
import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from scipy.integrate import odeint

import planescan as ps
from planescan.method import Regime
from timing import best_times, timed

MEASURES = ["mle", "period", "period_time", "regime"]
TOLERANCES = 10.0 ** -np.arange(4, 12)  # from which a peer gets the loosest that is accurate enough
ERROR_MARGIN = 3  # a peer may be this many times less accurate than planescan
PERIODS = 3  # one to reach the cycle, and two whose durations agree
LSODA_CELLS, DIFFRAX_CELLS = 16, 256
MOST_STEPS = 200_000  # of diffrax
PATIENCE = 5  # seconds. A peer that takes longer keeps its tolerance, however inaccurate it is


def van_der_pol(state, mu=1.0):
    x, y = state
    return y, mu * (1 - x * x) * y - x


def van_der_pol_jacobian(state, mu):
    x, y = state
    return (0, 1), (-2 * mu * x * y - 1, mu * (1 - x * x))


def oregonator_jacobian(state, f, w, s=77.27, q=8.375e-6):
    x, y, _ = state
    return (s * (1 - 2 * q * x - y), s * (1 - x), 0), (-y / s, -(1 + x) / s, f / s), (w, 0, -w)


class Stiff(NamedTuple):
    flow: ps.Flow
    jacobian: Callable
    axes: dict[str, np.ndarray]
    slow: int  # the variable from which the error of the phase is read


STIFF = {
    "van der Pol": Stiff(
        ps.Flow(van_der_pol, ("x", "y"), initial=(2, 0), method="stiff"),
        van_der_pol_jacobian,
        {"mu": np.geomspace(1, 1000, 4096)},
        0,
    ),
    "Oregonator": Stiff(
        ps.models.oregonator,
        oregonator_jacobian,
        {"f": np.linspace(0.6, 1.5, 64), "w": np.geomspace(0.01, 0.161, 64)},
        2,
    ),
}


def scanned(flow: ps.Flow, axes: dict, **options) -> xr.Dataset:
    usual = {"measure": MEASURES, "steps": "auto", "backend": "cpu", "progress": False}
    return ps.scan(flow, axes, **usual | options)


def seconds_of(runs: dict[str, Callable], rounds: int) -> dict[str, float]:
    return best_times(runs, rounds, time.process_time)


def cells_of(axes: dict, chosen: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """So many of the chosen cells, from all over the plane, and a row of parameters for each."""
    places = np.random.default_rng(0).choice(np.flatnonzero(chosen), count, replace=False)
    values = np.stack([v.ravel() for v in np.meshgrid(*axes.values(), indexing="ij")], axis=1)
    return places, values[places]


def by_diffrax(solver, rate: Callable, start: np.ndarray) -> Callable:
    """Takes the parameters and the time of each cell, and a tolerance. Gives the last states."""

    def one(values, end, rtol):
        control = diffrax.PIDController(rtol=rtol, atol=rtol / 1000)
        term = diffrax.ODETerm(lambda _, state, values: rate(state, *values))
        options = {"stepsize_controller": control, "max_steps": MOST_STEPS, "throw": False}
        options["adjoint"] = diffrax.ForwardMode()  # which keeps no checkpoints
        return diffrax.diffeqsolve(term, solver, 0.0, end, None, start, values, **options).ys[0]

    compiled = jax.jit(jax.vmap(one, (0, 0, None)))
    return lambda *arguments: np.asarray(compiled(*arguments))


def by_lsoda(case: Stiff, values: np.ndarray, ends: np.ndarray, rtol: float) -> np.ndarray:
    def one(own: list[float], end: float) -> np.ndarray:
        def rate(state, _):
            return case.flow.equations(state.tolist(), *own)

        def jacobian(state, _):
            return case.jacobian(state.tolist(), *own)

        accuracy = {"rtol": rtol, "atol": rtol / 1000, "mxstep": 10**7}
        return odeint(rate, case.flow.initial, [0, end], Dfun=jacobian, **accuracy)[-1]

    return np.array(list(map(one, values.tolist(), ends)))


def stiff(name: str, case: Stiff, rounds: int) -> None:
    ours = partial(scanned, case.flow, case.axes, threads=1)
    result, exact = ours(), scanned(case.flow.with_method("stiff", rtol=1e-11), case.axes)
    periods, regimes = exact["period_time"].values.ravel(), result["regime"].values.ravel()
    error = np.nanmedian(abs(result["period_time"].values.ravel() / periods - 1))
    places, values = cells_of(case.axes, np.isfinite(periods), DIFFRAX_CELLS)
    ends, few = PERIODS * periods[places], slice(LSODA_CELLS)
    states = by_lsoda(case, values[few], ends[few], 1e-13)
    speeds = np.array(case.flow.equations(states.T, *values[few].T))[case.slow]

    def phase_error(found: np.ndarray) -> float:
        return np.median(abs((found[few] - states)[:, case.slow] / speeds / ends[few]))

    def rate(state, *own):
        return jnp.stack(case.flow.equations(state, *own))

    kvaerno = by_diffrax(diffrax.Kvaerno5(), rate, np.array(case.flow.initial))
    peers = {
        "LSODA": (partial(by_lsoda, case, values[few], ends[few]), LSODA_CELLS),
        "diffrax, Kvaerno5": (partial(kvaerno, values, ends), DIFFRAX_CELLS),
    }
    rate_of_ours = regimes.size / seconds_of({name: ours}, rounds)[name]
    click.echo(
        f"{name}: {rate_of_ours:,.0f} cells a second, with periods off by {error:.1e}; "
        f"{np.mean(regimes == Regime.UNRESOLVED):.2%} unresolved and "
        f"{np.mean(regimes == Regime.PERIODIC):.1%} periodic"
    )
    for peer, (run, cells) in peers.items():
        run(TOLERANCES[0])  # this compiles
        for rtol in TOLERANCES:
            seconds, found = timed(partial(run, rtol))
            if (its_error := phase_error(found)) <= ERROR_MARGIN * error or seconds > PATIENCE:
                break
        its_rate = cells / seconds_of({peer: partial(run, rtol)}, rounds)[peer]
        click.echo(
            f"  {peer} at rtol {rtol:.0e}: {its_rate:,.1f} cells a second, off by {its_error:.1e}. "
            f"planescan is {rate_of_ours / its_rate:.0f} times as fast"
        )


def with_exponent(flow: ps.Flow, names: list[str]) -> Callable:
    """The rate of the state, of a tangent vector of length 1, and of that vector's e-folds."""

    def rate(both, *values):
        def own(state):
            return jnp.stack(flow.equations(state, **dict(zip(names, values, strict=True))))

        state, vector = jnp.split(both[:-1], 2)
        change, pushed = jax.jvp(own, (state,), (vector,))
        growth = vector @ pushed / (vector @ vector)
        return jnp.concatenate([change, pushed - growth * vector, growth[None]])

    return rate


def neuron(side: int, rounds: int) -> None:
    flow = ps.models.hindmarsh_rose
    axes = {"b": np.linspace(2.6, 3.2, side), "current": np.linspace(2, 4.5, side)}
    runs = {
        method: partial(scanned, flow.with_method(method), axes, threads=1)
        for method in ("rk4", "adaptive")
    }
    results = {method: run() for method, run in runs.items()}
    fixed, exact = results["rk4"], scanned(flow.with_method("adaptive", rtol=1e-10), axes)
    rates = {name: side**2 / seconds for name, seconds in seconds_of(runs, rounds).items()}
    for method, result in results.items():
        periods = abs(result["period_time"] / exact["period_time"] - 1)
        chaotic = (result["regime"] == Regime.CHAOTIC) & (exact["regime"] == Regime.CHAOTIC)
        exponents = abs(result["mle"] / exact["mle"] - 1).where(chaotic)
        click.echo(
            f"Hindmarsh-Rose, {method}: {rates[method]:,.0f} cells a second "
            f"({rates[method] / rates['rk4']:.2f} x rk4) in {result['steps_taken'].mean():,.0f} "
            f"steps. Periods off by {periods.median():.1e} (99%: {periods.quantile(0.99):.1e}), "
            f"exponents by {exponents.median():.1%}; "
            f"{(result['period'] != exact['period']).mean():.2%} have another period"
        )
    _, values = cells_of(axes, np.ones(side**2, bool), DIFFRAX_CELLS)
    ends = np.full(DIFFRAX_CELLS, float(fixed["steps_taken"].mean()) * fixed.attrs["dt"])
    start = np.array([*flow.initial, 0.6, 0.64, 0.48, 0])
    tsit = by_diffrax(diffrax.Tsit5(), with_exponent(flow, list(axes)), start)
    run = partial(tsit, values, ends, results["adaptive"].attrs["rtol"])
    assert np.isfinite(run()).all()
    its_rate = DIFFRAX_CELLS / seconds_of({"": run}, rounds)[""]
    click.echo(
        f"  diffrax, Tsit5, for {ends[0]:,.0f} units of time: {its_rate:,.1f} cells a second. "
        f"planescan is {rates['adaptive'] / its_rate:.1f} times as fast"
    )


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(["Hindmarsh-Rose", *STIFF]))
@click.option("--side", default=96, help="Cells along each axis of the Hindmarsh-Rose plane.")
@click.option("--rounds", default=2)
def main(names: tuple[str, ...], side: int, rounds: int) -> None:
    warnings.simplefilter("ignore", ps.PlanescanWarning)
    with jax.enable_x64(True):
        for name in names or ("Hindmarsh-Rose", *STIFF):
            if name in STIFF:
                stiff(name, STIFF[name], rounds)
            else:
                neuron(side, rounds)


if __name__ == "__main__":
    main()

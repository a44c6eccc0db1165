"""Record the bits of scans that use every kind of system and option, and compare them later.

Run it before and after a change that should alter no result. The first run writes FOLDER, and
each later run compares with it.
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import click
import jax.numpy as jnp
import numpy as np
import xarray as xr

import planescan as ps
from planescan import models


def line(low, high, count=24):
    return np.linspace(low, high, count)


def sharing(state, r=3.0, d=0.1):
    """Two patches and a pool, whose total is conserved."""
    x, y, pool = state
    grown = r * x * (1 - x)
    return grown, y + d * (pool - y) + 0.1 * (x - grown), pool + d * (y - pool) + 0.1 * (grown - x)


def sharing_ring(state, r=3.0):
    x, rest = state[0], state[1:]
    spread = 0.5 * rest + 0.25 * (jnp.roll(rest, 1) + jnp.roll(rest, -1))
    return jnp.append(r * x * (1 - x), spread + 0.1 * (x * jnp.roll(rest, 1) - x * rest))


def epidemic(state, beta=2.0):
    s, i, r = state
    return 0.1 * r - beta * s * i, beta * s * i - i, i - 0.1 * r


def duffing(state, t, force=0.3):
    x, v = state
    return v, x - x**3 - 0.25 * v + force * jnp.cos(t)


def relay(state, gain=1.0):
    x, v = state
    return v, -x - 0.25 * v + gain * jnp.sign(v)


def cusp(x, r=1.0):
    return r * jnp.sqrt(jnp.abs(x)) * (1 - x)


def phases(state, pull=0.1):
    a, b = state
    return 1 + pull * jnp.sin(b - a), 1.618 + pull * jnp.sin(a - b)


HARVESTING = {"e1": line(0, 8, 96), "e2": line(0, 25, 96)}
HENON = {"a": line(0.1, 1.5, 48), "b": line(0, 0.35)}
ROSSLER = {"a": line(0.05, 0.45, 6), "c": line(2, 18, 12)}
VERDICT = ["mle", "mle_error", "period", "regime"]
CYCLE = [*VERDICT, "period_time", "multipliers", "spectrum", "kaplan_yorke", "average", "maximum"]
OWN = [
    ps.Statistic("power", lambda state: state @ state, kind="std"),
    ps.Measure("right", start=lambda state: 0, update=lambda n, state: n + (state[0] > 0.5)),
]
AUTO, MIXED = {"steps": "auto"}, {"steps": "auto", "dtype": "mixed"}
STARTS = {"x": line(0.1, 14, 48), "y": line(0.1, 40, 48)}


def scan(system, axes, measure=VERDICT, **options):
    return partial(ps.scan, system, axes, measure=measure, **options)


SCANS = {
    "fixed": scan(models.rm_exponential, HARVESTING),
    "auto": scan(models.rm_exponential, HARVESTING, **AUTO),
    "mixed": scan(models.rm_exponential, HARVESTING, [*VERDICT, "average"], **MIXED),
    "fixed mixed": scan(models.henon, HENON, dtype="mixed"),
    "float32": scan(models.henon, HENON, dtype="float32", follow="a"),
    "period alone": scan(models.henon, HENON, "period"),
    "cycles": scan(models.prey_predator, {"a": line(1, 4), "d": line(1, 4)}, [*CYCLE, "rotation"]),
    "whole run": scan(models.henon, HENON, ["states", "sali", "correlation", "persists", *OWN]),
    "logarithms": scan(
        models.invasion.in_log_coordinates(), {"r0": line(1, 9)}, [*VERDICT, "invasion_rate"]
    ),
    "conservative": scan(models.standard, {"K": line(0, 2), "x": line(0.1, 3, 4)}, **AUTO),
    "periodic forcing": scan(models.markus, {"a": line(2.5, 4), "b": line(2.5, 4)}, **MIXED),
    "endless forcing": scan(models.gopy, {"sigma": line(0.5, 3)}, **AUTO),
    "noise": scan(models.noisy_ricker, {"r": line(1, 3.5), "sigma": [0, 0.1]}, seed=7),
    "conserved": scan(
        ps.Map(sharing, ("x", "y", "pool"), initial=(0.3, 1, 2)), {"r": line(2.5, 4)}, CYCLE
    ),
    "complex": scan(models.ikeda, {"a": line(0.5, 1.2), "b": line(0.6, 0.92, 8)}),
    "guarded": scan(ps.Map(cusp, "x"), {"r": line(0.5, 2.5), "x": [0, 0.3]}),
    "large": scan(models.delayed_ricker, {"r": line(0.01, 0.05, 8), "s": [0, 2.2, 2.8]}),
    "large conserved": scan(
        ps.Map(sharing_ring, [f"x{k}" for k in range(20)], initial=line(0.3, 2, 20)),
        {"r": line(2.5, 4, 12)},
    ),
    "flow": scan(models.rossler, ROSSLER, [*CYCLE, "rotation"]),
    "flow mixed": scan(models.rossler, ROSSLER, **MIXED),
    "flow in a plane": scan(
        models.rosenzweig_macarthur, {"K": line(2, 40)}, [*VERDICT, "invasion_rate"], **AUTO
    ),
    "flow on a torus": scan(
        ps.Flow(phases, ("a", "b"), periodic={"a": 2 * np.pi, "b": 2 * np.pi}, initial=(0, 1)),
        {"pull": line(0, 0.5)},
    ),
    "flow conserved": scan(
        ps.Flow(epidemic, ("s", "i", "r"), dt=0.1, initial=(0.9, 0.1, 0)), {"beta": line(0.5, 40)}
    ),
    "flow large": scan(
        ps.Flow(
            lambda x, F: (jnp.roll(x, -1) - jnp.roll(x, 2)) * jnp.roll(x, 1) - x + F,
            [f"x{k}" for k in range(18)],
            dt=0.05,
            initial=line(0.3, 2, 18) ** 2,
        ),
        {"F": line(0.5, 6, 8)},
    ),
    "resets": scan(models.izhikevich, {"d": line(-17, -9)}, [*VERDICT, "average"], **AUTO),
    "switches": scan(
        ps.Flow(relay, ("x", "v"), dt=0.05, initial=(1, 0.5)),
        {"gain": line(-1, 1, 9)},
        [*VERDICT, "maximum"],
    ),
    "adaptive": scan(models.rossler.with_method("adaptive"), ROSSLER, CYCLE, **AUTO),
    "stiff": scan(models.oregonator, {"f": line(0.4, 2.6)}, **AUTO),
    "stroboscopic": scan(
        ps.Flow(duffing, ("x", "v"), initial=(1, 0)).stroboscopic(2 * np.pi),
        {"force": line(0.1, 0.5)},
        transient=500,
        steps=1000,
    ),
    "impacts": scan(models.impact_oscillator, {"omega": line(0.5, 3.5)}, transient=300, steps=600),
    "return map": scan(
        models.rossler.poincare(lambda state: state[1], max_steps=2000),
        {"c": line(0.1, 12)},
        transient=300,
        steps=600,
    ),
    "basins": partial(ps.basins, models.rm_euler, STARTS),
    "basins mixed": partial(ps.basins, models.rm_euler, STARTS, dtype="mixed"),
    "basins of a flow": partial(
        ps.basins, models.lorenz, {"x": line(-20, 20, 8), "y": line(-20, 20, 8)}, params={"rho": 20}
    ),
    "multistability": partial(
        ps.multistability, models.rm_euler, {"K": line(9, 11)}, starts={"x": (1, 10), "y": (1, 30)}
    ),
    "multistability of a flow": partial(
        ps.multistability, models.rossler, {"c": [4, 6, 9]}, starts={"x": (1, 5)}, samples=8
    ),
    "stability": partial(ps.stability_scan, models.henon, HENON),
    "refine": lambda **how: ps.refine(ps.scan(models.rm_exponential, HARVESTING, **how), **how),
}


def arrays_of(result: xr.Dataset) -> dict[str, np.ndarray]:
    return {str(name): variable.values for name, variable in result.data_vars.items()}


def changes(old: dict[str, np.ndarray], new: dict[str, np.ndarray]) -> list[str]:
    found = [f"{name} is new or gone" for name in old.keys() ^ new.keys()]
    for name in sorted(old.keys() & new.keys()):
        before, after = old[name], new[name]
        if (before.shape, before.dtype) != (after.shape, after.dtype):
            found.append(f"{name} has another shape or type")
        elif count := np.count_nonzero((before != after) & ((before == before) | (after == after))):
            found.append(f"{name} differs in {count:,} of {before.size:,} values")
    return found


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.argument("names", nargs=-1, type=click.Choice(list(SCANS)))
def main(folder: Path, names: tuple[str, ...]) -> None:
    warnings.simplefilter("ignore", ps.PlanescanWarning)
    folder.mkdir(parents=True, exist_ok=True)
    failed = False
    for name in names or SCANS:
        began, file = time.monotonic(), folder / f"{name}.npz"
        arrays = arrays_of(SCANS[name](backend="cpu", progress=False))
        if file.exists():
            found = changes(dict(np.load(file)), arrays)
            failed |= bool(found)
            report = "; ".join(found) or "the same bits"
        else:
            np.savez(file, **arrays)
            report = "recorded"
        click.echo(f"{name}: {report} ({time.monotonic() - began:.0f} s)")
    sys.exit(failed)


if __name__ == "__main__":
    main()

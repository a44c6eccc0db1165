"""Large systems: the time and memory to a first result, and a ring's rate beside Numba's."""

import os
import subprocess
import sys
import time

import click
import numba
import numpy as np

import planescan as ps
from timing import best_times

TRANSIENT, STEPS, BLOCK = 10_000, 10_000, 16
FIRST_AXES = {
    "logistic_ring": "r=3:4:16",
    "kuramoto": "K=0.2:3:16",
    "delayed_ricker": "r=0.01:0.1:16",
}


def ring(size: int) -> ps.Map:
    start = np.random.default_rng(0).uniform(0.3, 0.6, size)
    return ps.Map(ps.models.logistic_ring.equations, [f"x{k}" for k in range(size)], initial=start)


@numba.njit(fastmath=True, inline="always")
def disperse(grown, into, epsilon):
    """The ends are apart, so that the loop is vectorised."""
    last, stay, move = len(grown) - 1, 1 - epsilon, epsilon / 2
    for i in range(1, last):
        into[i] = stay * grown[i] + move * (grown[i - 1] + grown[i + 1])
    into[0] = stay * grown[0] + move * (grown[last] + grown[1])
    into[last] = stay * grown[last] + move * (grown[last - 1] + grown[0])


@numba.njit(parallel=True, fastmath=True)
def by_numba(start, rates, couplings):
    size, exponents = len(start), np.empty(len(rates))
    for cell in numba.prange(len(rates)):
        r, epsilon, total = rates[cell], couplings[cell], 0.0
        x, v, grown, pushed = start.copy(), np.cos(np.arange(size) ** 2), start.copy(), start.copy()
        for _ in range(TRANSIENT):
            for i in range(size):
                grown[i] = r * x[i] * (1 - x[i])
            disperse(grown, x, epsilon)
        for step in range(STEPS):
            for i in range(size):
                grown[i], pushed[i] = r * x[i] * (1 - x[i]), r * (1 - 2 * x[i]) * v[i]
            disperse(grown, x, epsilon)
            disperse(pushed, v, epsilon)
            if step % BLOCK == BLOCK - 1:
                square = 0.0
                for i in range(size):
                    square += v[i] * v[i]
                total += 0.5 * np.log(square)
                factor = 1 / np.sqrt(square)
                for i in range(size):
                    v[i] *= factor
        exponents[cell] = total / STEPS
    return exponents


def in_new_process(code: str) -> str:
    """With no cache of kernels. The time includes Python's start and the imports."""
    began, environment = time.perf_counter(), os.environ | {"PLANESCAN_CACHE_DIR": ""}
    peak = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    command = [sys.executable, "-c", f"{code}\n{peak}"]
    printed = subprocess.run(command, env=environment, check=True, capture_output=True).stdout
    megabytes = int(printed.split()[-1]) * (1 if sys.platform == "darwin" else 1024) / 1e6
    return f"{time.perf_counter() - began:.1f} s, {megabytes:.0f} MB"


def compare(size: int, side: int, lowest_rate: float) -> str:
    system, axes = ring(size), {"r": np.linspace(lowest_rate, 4, side)}
    axes["epsilon"] = np.linspace(0.02, 0.6, side)
    cells = [values.ravel() for values in np.meshgrid(*axes.values(), indexing="ij")]
    runs = {
        "planescan": lambda: ps.scan(system, axes, measure="mle", progress=False)["mle"].values,
        "Numba": lambda: by_numba(np.array(system.initial), *cells),
    }
    ours, theirs = (run().ravel() for run in runs.values())
    seconds = best_times(runs, 3)
    pace = 1e9 * seconds["planescan"] / (side**2 * size * (TRANSIENT + STEPS))
    return (
        f"{seconds['planescan']:.2f} s ({pace:.2f} ns a site and step), "
        f"{seconds['Numba'] / seconds['planescan']:.2f} x Numba's rate, "
        f"{np.mean(abs(ours - theirs) < 0.02):.1%} of cells within 0.02"
    )


@click.command(help=__doc__)
def main() -> None:
    for name, axis in FIRST_AXES.items():
        scan = f"['scan', '{name}', '-a', '{axis}']"
        code = f"from planescan.cli import main\nmain({scan}, standalone_mode=False)"
        click.echo(f"first result of {name}: {in_new_process(code)}")
    click.echo(f"ring of 100, r from 3: {compare(100, 32, 3.0)}")
    for size in (100, 300, 1000):
        click.echo(f"ring of {size}, r from 3.85: {compare(size, 32 if size == 100 else 16, 3.85)}")
        code = (
            "import numpy as np, planescan as ps\n"
            f"names, start = [f'x{{k}}' for k in range({size})], np.linspace(0.3, 0.6, {size})\n"
            "ring = ps.Map(ps.models.logistic_ring.equations, names, initial=start)\n"
            "ps.scan(ring, {'r': np.linspace(3.85, 4, 256)}, measure='mle')"
        )
        click.echo(f"  256 cells from a cold start: {in_new_process(code)}")


if __name__ == "__main__":
    main()

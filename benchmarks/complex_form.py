"""Ikeda's map written with complex numbers, against the same map in real ones."""

import time
from functools import partial

import click
import jax
import jax.numpy as jnp
import numpy as np

import planescan as ps


def real_form(state: jax.Array, a: float, b: float) -> tuple[jax.Array, jax.Array]:
    x, y = state
    phase = 0.4 - 6 / (1 + x * x + y * y)
    cos, sin = jnp.cos(phase), jnp.sin(phase)
    return a + b * (x * cos - y * sin), b * (x * sin + y * cos)


def complex_form(state: jax.Array, a: float, b: float) -> tuple[jax.Array, jax.Array]:
    z = state[0] + 1j * state[1]
    z = a + b * z * jnp.exp(1j * (0.4 - 6 / (1 + abs(z) ** 2)))
    return z.real, z.imag


@click.command(help=__doc__)
@click.option("--side", default=128)
@click.option("--rounds", default=5)
@click.option("--dtype", default="float64")
def main(side: int, rounds: int, dtype: str) -> None:
    axes = {"a": np.linspace(0.5, 1.2, side), "b": np.linspace(0.6, 0.92, side)}
    scan = partial(ps.scan, axes=axes, dtype=dtype, backend="cpu", progress=False)
    systems = [ps.Map(form, ("x", "y"), initial=(0.1, 0.1)) for form in (real_form, complex_form)]

    def cpu_seconds(system: ps.Map) -> float:
        began = time.process_time()
        scan(system)
        return time.process_time() - began

    times = np.array([[cpu_seconds(system) for system in systems] for _ in range(rounds + 1)])
    for label, (real, complex_) in {"first scan": times[0], "later": times[1:].min(0)}.items():
        click.echo(
            f"{label}: real {real:.2f} s, complex {complex_:.2f} s of CPU time, "
            f"ratio {complex_ / real:.2f}"
        )


if __name__ == "__main__":
    main()

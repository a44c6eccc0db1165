"""Run a plain JAX function over arrays of points, on a kernel back end."""

import os
import subprocess
import sys
import textwrap
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

from planescan_kernels import Cancel, Program, Stage, rowwise, run_rowwise


class Job(NamedTuple):
    """A program that serves the item that its ticket names, as one from `rowwise` does."""

    program: Program
    given: dict  # arrays, with a row for each item
    wanted: dict  # the shape and type of one item's results
    shared: dict

    @property
    def items(self):
        return len(next(iter(self.given.values())))


def job_for(function, *arguments, unrolls=None):
    x64 = not any(argument.dtype == np.float32 for argument in arguments)
    given = {f"in{k}": argument for k, argument in enumerate(arguments)}

    def item(row):
        results = jax.tree.leaves(function(*(row[name] for name in given)))
        return {f"out{k:03}": result for k, result in enumerate(results)}

    specs = {name: jax.ShapeDtypeStruct(a.shape[1:], a.dtype) for name, a in given.items()}
    with jax.enable_x64(x64):
        wanted = jax.eval_shape(lambda row: item(row), specs)
    return Job(rowwise(item, specs, wanted, x64, unrolls), given, wanted, {})


def evaluate(backend, function, *arguments, unrolls=None):
    program, given, wanted, _ = job_for(function, *arguments, unrolls=unrolls)
    return list(run_rowwise(backend, backend.compile(program), given, wanted).values())


def run_job(backend, job, kernel=None, rows=None):
    """The results by name. `rows` take turns at the items."""
    rows = rows or min(job.items, backend.table_rows)
    stage = Stage(
        kernel or backend.compile(job.program), job.shared | {"surplus": job.items - rows}
    )
    with closing(backend.table()) as table:
        for name, values in job.given.items():
            table.write(name, values)
        for name, spec in job.wanted.items():
            table.reserve(name, job.items * spec.size, spec.dtype)
        table.run([stage], rows, Cancel())
        return {n: table.read(n).reshape(job.items, *spec.shape) for n, spec in job.wanted.items()}


def assert_same_bits(actual, expected):
    """Equal, with -0 told from 0. Processors differ in which NaN they make."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    np.testing.assert_array_equal(actual, expected, strict=True)
    numbers = expected == expected
    np.testing.assert_array_equal(np.signbit(actual[numbers]), np.signbit(expected[numbers]))


def assert_close(actual, expected):
    """Equal but for the rounding of a few dozen operations on numbers near 1."""
    if expected.dtype.kind != "f":
        np.testing.assert_array_equal(actual, expected, strict=True)
        return
    tolerance = 500 * np.finfo(expected.dtype).eps
    np.testing.assert_allclose(actual, expected, rtol=tolerance, atol=tolerance, strict=True)


def with_derivative(function):
    """`function(x, y, ...)` together with its derivative along a direction in x and y."""

    def both(x, y, *rest):
        values, slopes = jax.jvp(lambda x, y: function(x, y, *rest), (x, y), (y, 1 - x))
        return values, [s for s in jax.tree.leaves(slopes) if s.dtype != jax.dtypes.float0]

    return both


def assert_same_arrays(actual, expected):
    assert actual.keys() == expected.keys()
    for name in expected:
        assert_same_bits(actual[name], expected[name])


def run_python(code, **environment):
    """Run code in a new interpreter that can import the tests' modules, and give its output."""
    search_path = [str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    finished = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(search_path)} | environment,
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout

"""Run a plain JAX function over arrays of points, on a kernel back end."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import jax
import numpy as np

from planescan_kernels import Program


def program_for(function, *arguments):
    """The program, its table's columns, and the names of the columns that hold results."""
    x64 = not any(argument.dtype == np.float32 for argument in arguments)
    inputs = {f"in{k}": argument for k, argument in enumerate(arguments)}

    def point(row, shared):
        results = jax.tree.leaves(function(*(row[name] for name in inputs)))
        return {f"out{k:03}": result for k, result in enumerate(results)}

    def specs(columns):
        return {name: jax.ShapeDtypeStruct(a.shape[1:], a.dtype) for name, a in columns.items()}

    with jax.enable_x64(x64):
        returned = jax.eval_shape(lambda row: point(row, {}), specs(inputs))
    count = len(arguments[0])
    outputs = {name: np.zeros((count, *r.shape), r.dtype) for name, r in returned.items()}
    columns = inputs | outputs
    return Program(point, specs(columns), {}, x64), columns, list(outputs)


def evaluate(backend, function, *arguments):
    program, columns, outputs = program_for(function, *arguments)
    table = backend.table(columns)
    table.run(backend.compile(program), np.arange(len(arguments[0])), {})
    return [table.read(name) for name in outputs]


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


def run_program(backend, program, columns, shared, rows=None):
    """All the columns after one run over `rows`, or over every row. `columns` is left alone."""
    table = backend.table({name: array.copy() for name, array in columns.items()})
    if rows is None:
        rows = np.arange(min(map(len, columns.values())))
    table.run(backend.compile(program), rows, shared)
    result = {name: table.read(name) for name in columns}
    table.close()
    return result


def assert_same_columns(actual, expected):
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

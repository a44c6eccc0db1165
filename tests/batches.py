"""Run a plain JAX function over arrays of points, on a kernel back end."""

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
        returned = jax.eval_shape(point, specs(inputs), {})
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

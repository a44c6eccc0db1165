"""Whole programs on `cpu`: random ones, exact ones, and those that it must refuse."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from batches import assert_close, evaluate, job_for, run_job, run_python, with_derivative
from kernels.random_programs import random_arguments, random_function
from planescan_kernels import CpuBackend, Program, UnsupportedOperation, XlaBackend, put


@pytest.mark.parametrize("seed", range(6))
def test_random_programs_agree_with_xla(seed):
    function = with_derivative(random_function(seed)) if seed % 3 == 0 else random_function(seed)
    native, reference = (
        evaluate(backend, function, *random_arguments()) for backend in (CpuBackend(), XlaBackend())
    )
    for actual, expected in zip(native, reference, strict=True):
        assert np.isfinite(expected).all()
        assert_close(actual, expected)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_whole_quotients_stay_whole_before_a_jump(dtype):
    def jumps(x):
        one = (x + 0.0) / x
        return jnp.floor(one), jnp.ceil(one), one.astype("int32"), one == 1, 1 - one % 1, x // x

    x = np.arange(1, 200, dtype=dtype)
    assert (x * (1 / x) != 1).any()
    for result in evaluate(CpuBackend(), jumps, x):
        assert (result == 1).all()


def test_a_product_minus_itself_is_zero():
    x, y, _ = random_arguments()
    (result,) = evaluate(CpuBackend(), lambda x, y: x * y - y * x, x, y)
    assert not result.any()


@pytest.mark.parametrize("backend", [CpuBackend, XlaBackend])
def test_a_constant_serves_both_precisions(backend):
    weights = np.array([0.1, 0.2, 0.7])

    def weigh(x):
        return lax.scan(lambda total, weight: (total + weight * x, None), x, weights)[0]

    alive = []
    for dtype in (np.float32, np.float64, np.float32):
        job = job_for(weigh, np.ones(2, dtype))
        alive.append(backend().compile(job.program))
        (result,) = run_job(backend(), job, alive[-1]).values()
        assert_close(result, np.full(2, 2, dtype))


def printing(x):
    jax.debug.print("{}", x)
    return x


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (lambda x: lax.igamma(x, x), "igamma"),
        (lambda x: lax.polygamma(x, x), "polygamma"),
        (lambda x: abs(jnp.linalg.eigvals(jnp.diag(x))), "eig"),
        (lambda x: jnp.fft.fft(x).real, "fft"),
        (lambda x: x.astype("float16").astype(x.dtype), "float16"),
        (lambda x: jnp.linalg.qr(jnp.diag(x)), "qr"),
        (lambda x: lax.fori_loop(0, 3, lambda _, v: jax.jit(lax.zeta)(v, v), x), "zeta"),
        (lambda x: x + jax.random.uniform(jax.random.key(0, impl="rbg")), "key<rbg>"),
        (lambda x: jax.pure_callback(np.sin, jax.typeof(x), x), "pure_callback"),
        (printing, "debug"),
        (lambda x: (x[0] * jnp.ones(10**6)).sum(), "1,000,000 elements"),
    ],
)
def test_an_unsupported_operation_is_named(function, name):
    program = job_for(function, np.ones((1, 3))).program
    with pytest.raises(UnsupportedOperation, match=name):
        CpuBackend().compile(program)


def test_an_unsupported_operation_whose_result_is_dropped_does_no_harm():
    (result,) = evaluate(CpuBackend(), lambda x: (lax.zeta(x, x), 2 * x)[1], np.ones(1))
    assert result == 2


def test_a_program_may_not_change_the_type_of_a_column():
    columns = {"x": jax.ShapeDtypeStruct((), np.float64)}
    program = Program(lambda point, _: {"x": point["x"] > 0}, columns, {}, x64=True)
    with pytest.raises(TypeError, match="column 'x'"):
        CpuBackend().compile(program)


def test_a_program_may_not_write_another_type_to_a_buffer():
    program = Program(lambda *_: {"x": put(0, jnp.int32(1))}, {}, {}, True, {"x": np.dtype(float)})
    with pytest.raises(TypeError, match="buffer 'x' holds float64"):
        CpuBackend().compile(program)


def test_native_kernels_start_no_jax_device_and_load_no_driver():
    # With this platform, whatever made JAX look for a device would raise.
    run_python(
        """
        import sys
        import jax
        from batches import job_for, run_job
        from kernels.orbits import MAPS, orbit_job
        from kernels.operations import CASES, arguments
        from planescan_kernels import CpuBackend

        run_job(CpuBackend(), orbit_job(MAPS["rotor"], 3))
        for name in ("constants", "lookup table", "stack"):
            CpuBackend().compile(job_for(CASES[name], *arguments(float)).program)
        assert "cuda.bindings" not in sys.modules
        assert not jax.config.jax_enable_x64
        """,
        JAX_PLATFORMS="absent",
    )


def test_a_loop_may_start_from_the_results_of_the_one_before():
    def twice(x):
        doubled = lax.while_loop(lambda y: y < 10, lambda y: 2 * y, x)
        return lax.while_loop(lambda y: y < 100, lambda y: 3 * y, doubled)

    (result,) = evaluate(CpuBackend(), twice, np.array([1.0, 3.0, 50.0]))
    assert result.tolist() == [144.0, 108.0, 150.0]

"""The `xla` back end's shape for accelerators, tried on host devices."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from batches import assert_close, run_program, run_python
from kernels.orbits import SHARED, henon, orbit_columns, orbit_program
from planescan_kernels import CpuBackend, XlaBackend, repeat


@pytest.mark.parametrize("static_counts", [False, True])
def test_scattered_rows_in_several_groups_agree_with_cpu(static_counts):
    program, columns = orbit_program(lambda state, a: henon(state, a / 4)), orbit_columns(2500)
    rows = np.random.default_rng(0).permutation(2500)[:2100]
    shared = SHARED | {"steps": 11}
    backend = XlaBackend(static_counts=static_counts)
    actual = run_program(backend, program, columns, shared, rows)
    for name, expected in run_program(CpuBackend(), program, columns, shared, rows).items():
        assert_close(actual[name], expected)


@pytest.mark.parametrize(("static_counts", "expected"), [(True, [9, 0]), (None, ["traced"])])
def test_only_static_counts_cause_a_new_trace(static_counts, expected):
    if static_counts is None and jax.default_backend() != "cpu":
        pytest.skip("counts are static by default on an accelerator")
    program, seen = orbit_program(henon), []

    def spy(point, shared):
        seen.append(shared["steps"] if type(shared["steps"]) is int else "traced")
        return program.function(point, shared)

    backend = XlaBackend(static_counts=static_counts)
    kernel, table = backend.compile(replace(program, function=spy)), backend.table(orbit_columns(3))
    for steps, limit in [(9, 1.0), (0, 2.0), (9, 3.0)]:
        table.run(kernel, np.arange(3), {"steps": steps, "limit": limit})
    assert seen == expected
    assert table.read("age").tolist() == [18] * 3


def test_a_static_count_puts_eight_steps_in_a_loop_body():
    lowered = jax.jit(lambda x: repeat(800, jax.lax.sin, x)).lower(1.0)
    assert lowered.compile().as_text().count(" sine(") == 8


def test_tables_and_constants_go_to_the_right_devices():
    run_python(
        """
        import jax
        import numpy as np
        from kernels.orbits import SHARED, henon, orbit_columns, orbit_program
        from planescan_kernels import CpuBackend, XlaBackend, host_only

        backend = XlaBackend()
        assert backend.device == "3 x cpu" and backend.concurrency >= 3
        kernel, used = backend.compile(orbit_program(henon)), []

        def spy(*arguments):
            changed = kernel(*arguments)
            used.extend(device.id for device in changed["state"].devices())
            return changed

        spy.program = kernel.program
        tables = [backend.table(orbit_columns(5)) for _ in range(3)]
        tables.pop(1).close()
        for table in [*tables, backend.table(orbit_columns(5))]:
            table.run(spy, np.arange(5), SHARED)
            np.testing.assert_array_equal(table.read("state"), tables[0].read("state"))
        assert used == [0, 2, 1], used

        # The last device stands for a GPU that is JAX's default.
        def eager(state, a):
            with jax.ensure_compile_time_eval():
                made.append(jax.numpy.ones(2))
            return state * made[-1]

        first, _, last = jax.devices()
        made = []
        with jax.default_device(last):
            CpuBackend().compile(orbit_program(eager))
            with host_only():
                made.append(jax.numpy.ones(3))
            assert jax.numpy.ones(3).devices() == {last}
        assert [array.devices() for array in made] == [{first}] * 2
        """,
        JAX_PLATFORMS="cpu",
        JAX_NUM_CPU_DEVICES="3",
    )

"""The `xla` back end's shape for accelerators, tried on host devices."""

from contextlib import closing
from dataclasses import replace

import jax
import numpy as np
import pytest

from batches import assert_close, run_job, run_python
from kernels.orbits import henon, orbit_job
from kernels.walks import Walks, expected_ends
from planescan_kernels import BUDGET, Cancel, CpuBackend, XlaBackend, repeat


@pytest.mark.parametrize("static_counts", [False, True])
def test_rows_in_several_groups_agree_with_cpu(static_counts):
    job = orbit_job(lambda state, a: henon(state, a / 4), 2500, steps=11)
    actual = run_job(XlaBackend(static_counts=static_counts), job, rows=2100)
    for name, expected in run_job(CpuBackend(), job).items():
        assert_close(actual[name], expected)


@pytest.mark.parametrize(("static_counts", "expected"), [(True, [9, 0]), (None, ["traced"])])
def test_only_static_counts_cause_a_new_trace(static_counts, expected):
    if static_counts is None and jax.default_backend() != "cpu":
        pytest.skip("counts are static by default on an accelerator")
    job, seen = orbit_job(henon, 3), []

    def spy(point, shared):
        seen.append(shared["steps"] if type(shared["steps"]) is int else "traced")
        return job.program.function(point, shared)

    backend = XlaBackend(static_counts=static_counts)
    kernel = backend.compile(replace(job.program, function=spy))
    for steps, limit in [(9, 1.0), (0, 2.0), (9, 3.0)]:
        result = run_job(backend, job._replace(shared={"steps": steps, "limit": limit}), kernel)
        assert result["age"].tolist() == [steps] * 3
    assert seen == expected


def test_a_launch_serves_only_the_groups_that_it_has_rows_for():
    if jax.default_backend() != "cpu":
        pytest.skip("a launch has one group on an accelerator")
    job, groups = orbit_job(henon, 600), []

    def spy(point, shared):
        jax.debug.callback(lambda: groups.append(None))
        return job.program.function(point, shared)

    backend = XlaBackend()
    run_job(backend, job, backend.compile(replace(job.program, function=spy)))
    assert len(groups) == 5


def test_the_last_rows_of_a_stage_get_longer_visits_up_to_the_longest_of_the_run():
    walks, budgets = Walks(XlaBackend()), []

    def spy(group, shared, *others):
        budgets.append(shared[BUDGET])
        return walks.walk(group, shared, *others)

    spy.program, lengths = walks.walk.program, np.array([50], np.int32)
    with closing(walks.backend.table()) as table:
        start, even, odd, end = walks.prepare(table, lengths, budget=2)
        odd = replace(odd, shared=odd.shared | {BUDGET: 12})
        table.run([start, replace(even, kernel=spy), odd, end], 1, Cancel())
        np.testing.assert_array_equal(table.read("ends"), expected_ends(lengths)[0])
    assert budgets == [2, 4, 8, 12, 12, 12]


def test_a_static_count_puts_eight_steps_in_a_loop_body():
    lowered = jax.jit(lambda x: repeat(800, jax.lax.sin, x)).lower(1.0)
    assert lowered.compile().as_text().count(" sine(") == 8


def test_tables_and_constants_go_to_the_right_devices():
    run_python(
        """
        import jax
        import numpy as np
        from kernels.orbits import henon, orbit_job
        from planescan_kernels import Cancel, CpuBackend, Stage, XlaBackend, host_only

        backend, job = XlaBackend(), orbit_job(henon, 5)
        assert backend.device == "3 x cpu" and backend.concurrency >= 3
        kernel, used = backend.compile(job.program), []

        def spy(*arguments):
            (matrices, buffers), following = kernel(*arguments)
            used.extend(device.id for device in buffers["state"].devices())
            return (matrices, buffers), following

        spy.program = kernel.program
        tables = [backend.table() for _ in range(3)]
        tables.pop(1).close()
        for table in [*tables, backend.table()]:
            for name, values in job.given.items():
                table.write(name, values)
            for name, spec in job.wanted.items():
                table.reserve(name, 5 * spec.size, spec.dtype)
            table.run([Stage(spy, job.shared | {"surplus": 0})], 5, Cancel())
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
            CpuBackend().compile(orbit_job(eager, 1).program)
            with host_only():
                made.append(jax.numpy.ones(3))
            assert jax.numpy.ones(3).devices() == {last}
        assert [array.devices() for array in made] == [{first}] * 2
        """,
        JAX_PLATFORMS="cpu",
        JAX_NUM_CPU_DEVICES="3",
    )

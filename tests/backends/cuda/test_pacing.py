"""Launches stay short. The double's clock counts instructions, so nothing here is timed."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from batches import run_job
from kernels.fake_gpus import on_fake_gpus
from kernels.orbits import henon, orbit_job
from kernels.walks import WHOLE, Walks
from planescan_kernels import Cancel, Cancelled, CudaBackend
from planescan_kernels.runtime.cuda.pacing import TARGET_SECONDS

# A budget is rounded down from what would suit all the rows, and each queue of walks holds half.
SHORTEST = TARGET_SECONDS / 4


def assert_paced(launches):
    assert SHORTEST < max(launch.seconds for launch in launches) < 1.1 * TARGET_SECONDS
    assert max(launch.backlog for launch in launches) < 4 * TARGET_SECONDS


@pytest.mark.parametrize(("rows", "steps"), [(10, 20_000), (1000, 2000)])
@on_fake_gpus
def test_the_budget_grows_until_a_launch_takes_a_tenth_of_a_second(gpus, rows, steps):
    gpus.reset(seconds_per_instruction=1e-5)
    Walks(CudaBackend(0)).check(np.full(rows, steps, WHOLE), rows, budget=2**14)
    assert_paced(gpus.launches)
    assert sum(launch.seconds > SHORTEST for launch in gpus.launches) > 20


@on_fake_gpus
def test_a_kernel_without_a_budget_gets_fewer_rows(gpus):
    gpus.reset(seconds_per_instruction=1e-5)
    backend, job = CudaBackend(0), orbit_job(henon, 4096, steps=100)
    kernel = backend.compile(job.program)
    # Quick launches with other trip counts vouch for nothing.
    run_job(backend, job._replace(shared=job.shared | {"steps": 0}), kernel)
    assert (run_job(backend, job, kernel)["age"] == 100).all()
    assert_paced(gpus.launches)


@on_fake_gpus
def test_rows_that_stop_at_once_do_not_vouch_for_those_that_follow(gpus):
    gpus.reset(seconds_per_instruction=1e-5)
    lengths = np.concatenate([np.zeros(10_000, WHOLE), np.full(1000, 2000, WHOLE)])
    Walks(CudaBackend(0)).check(lengths, 1000, budget=2**14)
    assert_paced(gpus.launches)


@on_fake_gpus
def test_a_later_run_starts_at_the_pace_that_was_found(gpus):
    walks = Walks(CudaBackend(0))
    for first_rows in (2 * 64, 1024):
        gpus.clear_counts()
        walks.check(np.full(1000, 500, WHOLE), 1000, budget=512)
        assert gpus.launches[0].threads == first_rows
    assert len(gpus.launches) <= 3 * 5 + 2  # three rounds, and one sorting


@on_fake_gpus
def test_little_is_left_to_wait_for_after_a_cancel_however_many_stages_are_busy(gpus):
    class AfterSomeLaunches(Cancel):
        def check(self):
            self.launches = len(gpus.launches)
            if self.launches > 300:
                raise Cancelled

    gpus.reset(seconds_per_instruction=1e-5)
    walks, cancel = Walks(CudaBackend(0)), AfterSomeLaunches()
    with closing(walks.backend.table()) as table:
        start, walk, *_ = walks.prepare(table, np.full(50, 2**31 - 1, WHOLE), budget=2**14)
        ring = [replace(walk, shared=walk.shared | {"again": 1 + k % 12}) for k in range(1, 13)]
        with pytest.raises(Cancelled):
            table.run([start, *ring], 50, cancel)
    assert len(gpus.launches) == cancel.launches
    assert_paced(gpus.launches)

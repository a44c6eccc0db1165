"""The real launcher and the real PTX, against a test double of the driver."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from unittest import mock

import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from batches import assert_same_arrays, assert_same_bits, evaluate, job_for, run_job
from kernels.fake_gpus import on_fake_gpus
from kernels.ptx_checks import ptx_of
from kernels.samples import SAMPLES, on_cpu, sample
from kernels.walks import END, STRAGGLERS, WHOLE, Walks, straggle, uneven
from planescan_kernels import Cancel, CpuBackend, CudaBackend, Stage, repeat
from planescan_kernels.runtime.cuda import stream


@pytest.mark.parametrize("name", SAMPLES)
@on_fake_gpus
def test_equals_cpu_and_gives_everything_back(gpus, name):
    held = gpus.held()
    assert_same_arrays(run_job(CudaBackend(0), sample(name)), on_cpu(name))
    assert gpus.held() == held


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@on_fake_gpus
def test_no_result_shows_the_sign_of_a_nan(gpus, dtype):
    def signs(x, y):
        nans = jnp.stack([x / y, -(x / y), jnp.sqrt(x - 1), x * y, -y])
        bits = lax.bitcast_convert_type(nans, f"i{x.dtype.itemsize}")
        order = jnp.searchsorted(jnp.arange(3, dtype=x.dtype), nans, method="compare_all")
        functions = jnp.atan2(x + 1, nans), nans**3.0, jnp.cbrt(nans), jnp.tanh(nans)
        return jnp.signbit(nans), jnp.copysign(x + 2, nans), bits, order, functions

    x, y = np.array([[0, 0, 0, 0], [0, np.inf, np.nan, -np.nan]], dtype)
    on_gpu, on_host = (evaluate(b, signs, x, y) for b in (CudaBackend(0), CpuBackend()))
    for actual, expected in zip(on_gpu, on_host, strict=True):
        assert_same_bits(actual, expected)
    assert on_host[0][2:].sum() == 0
    assert on_host[1][0].tolist() == [2, 2, 2, 2, -2]


@on_fake_gpus
def test_code_is_compiled_once_for_several_gpus(gpus):
    first, second, job = CudaBackend(0), CudaBackend(1), sample("henon-float64")
    assert (second.name, second.device, second.number) == ("cuda", "Fake GPU", 1)
    assert (second.target, second.busy_rows, second.table_rows) == (first.target, 4096, 16_384)
    kernel = first.compile(job.program)
    loaded = second.load(job.program, kernel.code)
    assert_same_arrays(run_job(second, job, loaded), on_cpu("henon-float64"))
    with pytest.raises(TypeError, match="its own back end"):
        run_job(second, job, kernel)
    assert {launch.device for launch in gpus.launches} == {1}


@on_fake_gpus
def test_ragged_tables_in_threads_on_both_gpus(gpus):
    walks, counts = [Walks(CudaBackend(k)) for k in (0, 1)], [1, 63, 64, 65, 1000, 4099, 33, 128]
    with ThreadPoolExecutor(4) as pool:
        jobs = [pool.submit(walks[k % 2].check, uneven(2 * n), n) for k, n in enumerate(counts)]
    for job in jobs:
        job.result()
    assert {launch.device for launch in gpus.launches} == {0, 1}


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@on_fake_gpus
def test_exp_has_the_bits_of_cpu_on_its_short_way_and_beyond(gpus, dtype):
    info = np.finfo(dtype)
    ends = np.log([float(info.max), float(info.tiny), float(info.smallest_subnormal)])
    far = [info.max, 1e10, 1e4, 0, np.inf]
    x = np.concatenate([np.add.outer(ends, np.linspace(-6, 6, 241)).ravel(), far, [np.nan]])
    x = np.concatenate([x, -x, np.linspace(-80, 80, 500)]).astype(dtype)
    (on_gpu,), (on_host,) = (evaluate(b, jnp.exp, x) for b in (CudaBackend(0), CpuBackend()))
    assert_same_bits(on_gpu, on_host)


@on_fake_gpus
def test_an_unrolled_loop_takes_every_turn_once(gpus):
    def total(count):
        return repeat(count, lambda x: 3 * x + 1, jnp.int32(0))

    counts = np.array([*range(14), -1, -4, *(-(2**31) + k for k in range(6))], np.int32)
    assert "nounroll" in ptx_of(job_for(total, counts).program)
    (on_gpu,) = evaluate(CudaBackend(0), total, counts)
    assert on_gpu.tolist() == [(3 ** max(count, 0) - 1) // 2 for count in counts.tolist()]


@on_fake_gpus
def test_sorting_the_free_rows_loses_none(gpus):
    backend = CudaBackend(0)
    launch, gathering = stream.Stream.launch, backend._queue_kernels.gathering
    with mock.patch.object(stream.Stream, "launch", autospec=True, side_effect=launch) as spy:
        Walks(backend).check(uneven(1500), 101)
    assert sum(call.args[1] is gathering for call in spy.call_args_list) > 1


@on_fake_gpus
def test_any_order_of_threads_gives_the_same(gpus):
    walks = Walks(CudaBackend(0))
    for seed in range(5):
        gpus.reset(seed=seed)
        walks.check(uneven(200 + seed), 128, budget=2)


@pytest.mark.parametrize("crossing", [False, True])
@on_fake_gpus
def test_launches_with_a_few_slow_rows_run_together(gpus, crossing):
    assert straggle(gpus, Walks(CudaBackend(0)), crossing) > 24


@on_fake_gpus
def test_kernels_with_scratch_memory_run_alone(gpus):
    gpus.reset(seconds_per_instruction=1e-8)
    walks = Walks(CudaBackend(0))
    walks.start.scratch = walks.walk.scratch = walks.end.scratch = 64
    walks.check(*STRAGGLERS)
    assert {launch.together for launch in gpus.launches} == {1}


@on_fake_gpus
def test_a_warp_makes_one_atomic_for_each_queue_that_it_names(gpus):
    walks = Walks(CudaBackend(0))
    walks.check(np.zeros(3200, WHOLE), 3200)
    # Each warp of starts names two queues. One of walks names one, and also counts its steps.
    # One of ends names one, and its rows are then sorted.
    assert gpus.atomics == 100 * (2 + 2 + 1 + 1)


@on_fake_gpus
def test_the_host_stays_ahead_of_a_full_table_and_hears_only_reports(gpus):
    walks = Walks(CudaBackend(0))
    walks.check(uneven(300), 200)  # a kernel's first launch is waited for
    with closing(walks.backend.table()) as table:
        gpus.clear_counts()
        stages = walks.prepare(table, lengths := uneven(12_000))
        assert (gpus.waits, gpus.bytes_up) == (0, lengths.nbytes)
        table.run(stages, 200, Cancel())
        rounds = sum(launch.threads == 64 for launch in gpus.launches)  # a report is one block
        assert rounds > 50
        assert (gpus.bytes_up, gpus.bytes_down) == (lengths.nbytes, 16 * rounds * len(stages))
        assert gpus.stalls <= 5  # once the table is half empty
        assert gpus.waits <= rounds + len(stages)


@on_fake_gpus
def test_a_queue_that_stays_empty_is_not_launched(gpus):
    walks, launches = Walks(CudaBackend(0)), []
    unused = Stage(walks.backend.compile(END))
    for idle in (0, 0, 30):
        with closing(walks.backend.table()) as table:
            stages = walks.prepare(table, np.full(200, 8, WHOLE))
            gpus.clear_counts()
            table.run(stages + [unused] * idle, 2, Cancel())
            launches.append(len(gpus.launches))
    assert launches[2] == launches[1] <= 5 * 104  # an item passes all four stages in one round


@on_fake_gpus
def test_a_few_slow_rows_take_few_launches_whatever_their_budget(gpus):
    Walks(CudaBackend(0)).check(np.full(10, 20_000, WHOLE), 10, budget=8)
    assert len(gpus.launches) < 40


@on_fake_gpus
def test_later_tables_reuse_the_memory_of_earlier_ones(gpus):
    walks = Walks(CudaBackend(0))
    walks.check(uneven(1000), 500)
    gpus.clear_counts()
    for items in (1000, 999, 990):
        walks.check(uneven(items), 500)
    assert gpus.allocations == 0


@on_fake_gpus
def test_memory_stays_bounded_whatever_the_sizes(gpus):
    backend = CudaBackend(0)
    before, largest = gpus.device_bytes + gpus.pinned_bytes, 2**20
    for size in np.geomspace(1000, largest, 100).astype(int):
        with closing(backend.table()) as table:
            table.write("x", np.ones(size, np.uint8))
    assert gpus.device_bytes + gpus.pinned_bytes - before <= 2 * 2 * largest


@on_fake_gpus
def test_large_and_repeated_copies_need_little_pinned_memory(gpus):
    values, before = np.arange(100_001), gpus.pinned_bytes
    with (
        mock.patch.multiple(stream, _PIECE=4096, _MOST_SPENT_BYTES=4 * 4096),
        closing(CudaBackend(0).table()) as table,
    ):
        for length in (10, 100_001, 100_000):
            table.write("x", values[:length])
        assert_same_bits(table.read("x"), values[:100_000])
        assert gpus.pinned_bytes - before <= 8 * 4096


@on_fake_gpus
def test_a_table_that_is_dropped_with_work_queued_is_closed_in_any_thread(gpus):
    held = gpus.held()
    tables = [CudaBackend(0).table()]
    tables[0].write("x", np.ones(5))
    thread = threading.Thread(target=tables.clear)
    thread.start()
    thread.join()
    assert gpus.held() == held

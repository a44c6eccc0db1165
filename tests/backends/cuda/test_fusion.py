"""Stages that share a kernel, on the double of the driver."""

from contextlib import closing
from dataclasses import replace
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import planescan as ps
from kernels.fake_gpus import on_fake_gpus
from kernels.walks import END, START, STRAGGLERS, WALK, WHOLE, Walks, uneven
from planescan.orbits import engine
from planescan_kernels import (
    BUDGET,
    NEXT,
    RETIRE,
    SPENT,
    TICKET,
    Cancel,
    CudaBackend,
    Program,
    Stage,
    UnsupportedOperation,
    put,
)
from planescan_kernels.runtime.cuda.pacing import TARGET_SECONDS, TOO_LONG
from scans import assert_same_results, henon_plane, scan

NUMBER = jax.ShapeDtypeStruct((), WHOLE)
COLUMNS = dict.fromkeys(("name", "legs", "done", "trail"), NUMBER)


def _begin(row, shared):
    name, zero = row[TICKET], jnp.int32(0)
    legs = shared["legs"] + name % shared["kinds"]
    return {"name": name, "legs": legs, "done": zero, "trail": name, NEXT: 1}


def _leg(row, shared):
    stop = row["done"] + jnp.minimum(shared["length"] - row["done"], shared[BUDGET])
    trail = lax.fori_loop(row["done"], stop, lambda _, x: 3 * x + shared["own"], row["trail"])
    ended = stop == shared["length"]
    changes = {"trail": trail, "done": jnp.where(ended, 0, stop), SPENT: stop - row["done"]}
    return changes | {NEXT: jnp.where(ended, 3, shared["own"])}


def _turn(row, shared):
    legs = row["legs"] - 1
    following = jnp.where(legs > 0, 1 + legs % 2, RETIRE)
    return {"legs": legs, "trails": put(row["name"], row["trail"], legs == 0), NEXT: following}


RELAY = (
    Program(_begin, COLUMNS, dict.fromkeys(("legs", "kinds"), WHOLE), False),
    Program(_leg, COLUMNS, dict.fromkeys((BUDGET, "length", "own"), WHOLE), False),
    Program(_turn, COLUMNS, {}, False, {"trails": WHOLE}),
)


def relay(gpus, backend, kernels, rows, legs, kinds=1, length=100):
    """Rows take legs in two queues by turns, the second twice as long. Gives the launches."""
    begin, leg, turn = kernels
    stages = [
        Stage(begin, {"legs": legs, "kinds": kinds}),
        *(Stage(leg, {BUDGET: 2**14, "length": k * length, "own": k}) for k in (1, 2)),
        Stage(turn),
    ]
    gpus.clear_counts()
    with closing(backend.table()) as table:
        table.reserve("trails", rows, WHOLE)
        table.run(stages, rows, Cancel())
        trails = table.read("trails").view(np.uint32)
    assert trails.tolist() == [trail_of(n, legs + n % kinds, length) for n in range(rows)]
    return gpus.launches


def trail_of(name, legs, length):
    trail = name
    for own in [1, *(1 + left % 2 for left in range(legs - 1, 0, -1))]:
        power = pow(3, own * length, 2**33)
        trail = (power * trail + own * (power - 1) // 2) % 2**32
    return trail


@on_fake_gpus
def test_whole_warps_pass_many_stages_in_one_launch(gpus):
    backend = CudaBackend(0)
    apart = relay(gpus, backend, list(map(backend.compile, RELAY)), 4096, legs=12)
    atomics, fused = gpus.atomics, backend.compile_fused(RELAY)
    relay(gpus, backend, fused, 4096, legs=12)  # which times the stages
    assert len(relay(gpus, backend, fused, 4096, legs=12)) < len(apart) / 3
    assert gpus.atomics < atomics / 10


@on_fake_gpus
def test_rows_that_part_go_through_queues_unless_they_are_the_last(gpus):
    backend = CudaBackend(0)
    fused = backend.compile_fused(RELAY)
    atomics = {}
    for kinds in (1, 1, 2):  # with two kinds, neighbours go to different queues
        relay(gpus, backend, fused, 4096, legs=4, kinds=kinds, length=10)
        atomics[kinds] = gpus.atomics
    assert atomics[2] > 1.5 * atomics[1]
    for seed in range(3):
        gpus.reset(seed=seed)
        # Through queues, each leg would take two launches.
        assert len(relay(gpus, backend, fused, 40 + seed, legs=50, kinds=9, length=10)) < 20


@pytest.mark.parametrize("rows", [10, 300])
@on_fake_gpus
def test_a_launch_that_carries_rows_onward_still_ends_in_time(gpus, rows):
    gpus.reset(seconds_per_instruction=1e-6)
    backend = CudaBackend(0)
    launches = relay(gpus, backend, backend.compile_fused(RELAY), rows, legs=200, length=2000)
    assert sum(launch.seconds for launch in launches) > 10 * TARGET_SECONDS
    assert max(launch.seconds for launch in launches) < 1.1 * TARGET_SECONDS
    assert max(launch.backlog for launch in launches) < 2.5 * TARGET_SECONDS


@on_fake_gpus
def test_once_steps_have_become_dearer_launches_keep_to_their_stages(gpus):
    """Whole warps never wait in the dear stage's queue, so it would not be timed again."""
    backend = CudaBackend(0)
    fused = backend.compile_fused(RELAY)

    def long_launches(rows, legs=1):
        launches = relay(gpus, backend, fused, rows, legs, length=2000)
        return sum(launch.seconds > TOO_LONG for launch in launches)

    gpus.reset(seconds_per_instruction=1e-8)
    assert long_launches(1024, legs=4) == 0  # which sets the prices
    gpus.reset(seconds_per_instruction=1e-4)
    assert long_launches(1024) > 0
    long_launches(2048)  # enough rows that some are left after the first long launch
    assert long_launches(1024) == 0


@pytest.mark.parametrize("crossing", [False, True])
@on_fake_gpus
def test_no_row_enters_a_stage_that_draws_tickets_or_has_other_buffers(gpus, crossing):
    walks = Walks(CudaBackend(0))
    walks.start, walks.walk, walks.end = walks.backend.compile_fused([START, WALK, END])
    for seed, (lengths, rows) in enumerate([(uneven(9), 1), (uneven(700), 200), STRAGGLERS]):
        gpus.reset(seed=seed)
        walks.check(lengths, rows, crossing=crossing)


@on_fake_gpus
def test_stages_keep_their_arrays_apart_in_scratch_memory(gpus):
    def through_memory(function, dtype):
        def visit(row, shared):
            sums = jnp.cumsum(jnp.arange(40, dtype=dtype) * (row["name"] + 1).astype(dtype))
            name = (sums[::-1].cumsum()[0] / 780).astype(WHOLE) - 1
            return function(row | {"name": name}, shared) | {"name": name}

        return visit

    begin, leg, turn = RELAY
    leg = replace(leg, function=through_memory(_leg, "float32"), unrolls=4)
    turn = replace(turn, function=through_memory(_turn, "float64"), unrolls=4, x64=True)
    backend = CudaBackend(0)
    fused = backend.compile_fused([begin, leg, turn])
    assert fused[0].scratch > backend.compile(turn).scratch > 0
    relay(gpus, backend, fused, 70, legs=3, kinds=5, length=5)


class Chosen(Exception):
    pass


@pytest.mark.parametrize(
    ("name", "options", "fuses"),
    [
        ("henon", {}, True),
        ("circle", {"dtype": "float32"}, True),
        ("rm_exponential", {"dtype": "float32"}, True),
        ("rm_exponential", {}, False),
        ("henon", {"backend": "cpu"}, False),
        ("henon", {"steps": "auto"}, False),
        ("henon", {"steps": 10**6}, False),
        ("henon", {"dtype": "mixed"}, False),
        ("henon", {"measure": ["mle", "spectrum"]}, False),
        ("two_patch", {}, False),
        ("rossler", {}, False),
    ],
)
@on_fake_gpus
def test_only_few_cheap_steps_are_fused(gpus, name, options, fuses):
    def choose(*arguments, fusion_pays=engine.fusion_pays):
        raise Chosen(fusion_pays(*arguments))

    with patch.object(engine, "fusion_pays", choose), pytest.raises(Chosen) as chosen:
        scan(getattr(ps.models, name), None, **{"backend": "cuda"} | options)
    assert chosen.value.args == (fuses,)


@on_fake_gpus
def test_stages_that_one_kernel_cannot_hold_are_compiled_apart(gpus):
    def one_at_most(backend, programs, fuse=CudaBackend.compile_fused):
        if len(programs) > 1:
            refused.append(programs)
            raise UnsupportedOperation("so many parameters")
        return fuse(backend, programs)

    refused, options = [], {"measure": "period", "transient": 100, "steps": 100}
    with patch.object(CudaBackend, "compile_fused", one_at_most):
        on_gpu = scan(ps.models.henon, henon_plane(5, 4), backend="cuda", **options)
    assert refused
    assert_same_results(on_gpu, scan(ps.models.henon, henon_plane(5, 4), **options))

"""The double of the driver notices what it should, or the tests that use it would show little."""

from contextlib import closing, contextmanager, suppress
from unittest import mock

import numpy as np
import pytest

from batches import run_job
from kernels.fake_gpus import on_fake_gpus
from kernels.ptx_checks import ptx_of
from kernels.ptx_to_c import to_c
from kernels.samples import on_cpu, sample
from kernels.walks import Walks, straggle
from planescan_kernels import BackendFailure, CudaBackend
from planescan_kernels.render import device_queues
from planescan_kernels.render.device_queues import VOTE
from planescan_kernels.render.ptx import GLOBAL, to_ptx
from planescan_kernels.runtime.cuda.driver import Gpu, gpu_numbers
from planescan_kernels.runtime.cuda.kernel import Arguments, Function
from planescan_kernels.runtime.cuda.memory import Memory
from planescan_kernels.runtime.cuda.stream import Stream


@contextmanager
def stream_and_blocks():
    gpu = Gpu(*gpu_numbers([0]))
    memory = Memory(gpu)
    with gpu.current(), closing(Stream(gpu, memory)) as stream:
        yield stream, stream.take(memory.device, 1024), stream.take(memory.pinned, 1024)


def launch(stream, block, threads, body):
    """The block afterwards. `body` finds it in `%block`."""
    ptx = to_ptx([f"{GLOBAL} %block"], f"{body}\nbr label %done", device_queues.DECLARATIONS)
    function = Function(stream.gpu, ptx)
    stream.launch(function, threads, Arguments([block.address]))
    stream.download(block.address, (words := np.empty(256, np.int32)).view(np.uint8))
    return words


@on_fake_gpus
def test_a_download_may_be_read_only_after_a_wait_that_covers_it(gpus):
    with stream_and_blocks() as (stream, block, pinned):
        stream.fill(block.address, 1, 7)
        too_early = stream.mark()
        stream.start_download(block.address, pinned, 4)
        stream.wait(too_early)
        assert pinned.host_bytes(4)[0] != 7
        with pytest.raises(AssertionError, match="wait for a download"):
            gpus.check()
        stream.finish()
        assert pinned.host_bytes(4)[0] == 7


@on_fake_gpus
def test_the_source_of_an_upload_may_not_be_changed_before_a_wait(gpus):
    with stream_and_blocks() as (stream, block, pinned):
        stream.gpu.call("cuMemcpyHtoDAsync", block.address, pinned.address, 4, stream._handle)
        pinned.host_bytes(4).sum()
        gpus.check()
        pinned.host_bytes(4)[0] = 1
        with pytest.raises(AssertionError, match="wait for an upload"):
            gpus.check()


@on_fake_gpus
def test_memory_that_is_pageable_or_in_use_is_refused(gpus):
    with stream_and_blocks() as (stream, block, pinned), closing(Stream(stream.gpu, None)) as other:
        stream.fill(block.address, 1)
        pageable = pinned._replace(address=(array := np.empty(4)).ctypes.data)
        for misuse, need in [
            (lambda: stream.start_download(block.address, pageable, array.nbytes), "pinned"),
            (lambda: stream.start_download(block.address + 1, pinned, 1024), "on_device"),
            (lambda: other.fill(block.address, 1), "no_other_stream"),
            (lambda: stream.gpu.call("cuMemFree", block.address), "pending"),
        ]:
            with pytest.raises(BackendFailure):
                misuse()
            with pytest.raises(AssertionError, match=need):
                gpus.check()


@pytest.mark.parametrize(("offset", "need"), [(1024, "inside"), (-4, "inside"), (2, "aligned")])
@on_fake_gpus
def test_a_kernel_may_not_stray(gpus, offset, need):
    body = f"%at = getelementptr i8, {GLOBAL} %block, i32 {offset}\nstore i32 0, {GLOBAL} %at"
    with stream_and_blocks() as (stream, block, _):
        launch(stream, block, 1, body)
    with pytest.raises(AssertionError, match=need):
        gpus.check()


@on_fake_gpus
def test_threads_are_shuffled_and_interleave_at_atomics(gpus):
    body = f"""
    %first = atomicrmw add {GLOBAL} %block, i32 1 monotonic
    %second = atomicrmw add {GLOBAL} %block, i32 1 monotonic
    %at = getelementptr [2 x i32], {GLOBAL} %block, i32 %thread, i32 1
    %next = getelementptr i32, {GLOBAL} %at, i32 1
    store i32 %first, {GLOBAL} %at
    store i32 %second, {GLOBAL} %next"""
    with stream_and_blocks() as (stream, block, _):
        stream.fill(block.address, 1)
        first, second = launch(stream, block, 64, body)[1:129].reshape(64, 2).T
    assert sorted([*first, *second]) == list(range(128))
    assert 16 < (np.diff(first) > 0).sum() < 48
    assert (second > first + 1).any()


@on_fake_gpus
def test_the_threads_of_a_warp_vote_and_shuffle(gpus):
    body = f"""
    %is.early = icmp ult i32 %thread, 35
    %votes = {VOTE("%is.early")}
    %mirror = sub i32 31, %thread
    %theirs = call i32 @llvm.nvvm.shfl.sync.idx.i32(i32 -1, i32 %thread, i32 %mirror, i32 31)
    %at = getelementptr [2 x i32], {GLOBAL} %block, i32 %thread
    %next = getelementptr i32, {GLOBAL} %at, i32 1
    store i32 %votes, {GLOBAL} %at
    store i32 %theirs, {GLOBAL} %next"""
    with stream_and_blocks() as (stream, block, _):
        votes, theirs = launch(stream, block, 64, body)[:128].reshape(2, 32, 2).transpose(2, 0, 1)
    assert votes.tolist() == [[-1] * 32, [0b111] * 32]
    assert theirs[:, ::-1].ravel().tolist() == list(range(64))


@on_fake_gpus
def test_a_vote_needs_the_whole_warp(gpus):
    body = f"""
    %is.early = icmp ult i32 %thread, 35
    br i1 %is.early, label %vote, label %done
    vote:
    %votes = {VOTE("%is.early")}
    store i32 %votes, {GLOBAL} %block"""
    with stream_and_blocks() as (stream, block, _):
        launch(stream, block, 64, body)
    with pytest.raises(AssertionError, match="all threads of a warp"):
        gpus.check()


@pytest.mark.parametrize("careful", ["%is.own", "%is.together"])
@on_fake_gpus
def test_a_race_on_the_tail_of_a_queue_would_show(gpus, careful):
    careless = device_queues.PASS_ON.replace("%is.own, %is.together", f"{careful}, {careful}")
    with mock.patch.object(device_queues, "PASS_ON", careless):
        walks = Walks(CudaBackend(0))
    with pytest.raises(AssertionError):
        straggle(gpus, walks, crossing=careful == "%is.own")
    with suppress(AssertionError):  # a row that is none may also have strayed
        gpus.check()


@on_fake_gpus
def test_a_wrong_device_is_wrong_and_the_other_is_not(gpus):
    gpus.reset(wrong_device=1)
    right, wrong = (run_job(CudaBackend(k), sample("henon-float64"))["state"] for k in (0, 1))
    expected = on_cpu("henon-float64")["state"]
    assert np.array_equal(right, expected, equal_nan=True)
    assert not np.array_equal(wrong, expected, equal_nan=True)


@pytest.mark.parametrize("loose", ["mul.f32", "mul.rn.ftz.f32", "ex2.approx.f32"])
def test_an_instruction_that_it_does_not_know_is_not_guessed_at(loose):
    with pytest.raises(NotImplementedError, match=loose):
        to_c(ptx_of(sample("ricker-float32").program).replace("mul.rn.f32", loose))

"""Run tests in a second process, in which a test double stands for NVIDIA's driver."""

import functools
import gc
import importlib.util
import inspect
import multiprocessing
import shutil
import sys
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

import jax
import pytest

from kernels.fake_driver import fake_gpus
from kernels.toolkit import find_cuda_header, require


def on_fake_gpus(test):
    """Decorate a test whose first argument, `gpus`, is to be a `FakeGpus` with two devices.

    Its other arguments must pickle. It fails if it misuses the driver. Put marks above this.
    """

    @functools.wraps(test)
    def in_worker(**arguments):
        run_in_worker(test, None, arguments)

    _gpus, *others = inspect.signature(test).parameters.values()
    in_worker.__signature__ = inspect.Signature(others)
    return in_worker


def run_in_worker(test, first, arguments):
    """`first`, if given, makes the test's first argument out of the `FakeGpus`."""
    if sys.platform != "linux":
        pytest.skip("the test double of the driver is for Linux")
    require(shutil.which("cc"), "a C compiler")
    require(importlib.util.find_spec("cuda"), "cuda-bindings")
    find_cuda_header()
    job = (inspect.getfile(test), test.__name__, first, arguments, list(warnings.filters))
    try:
        failure = _worker().submit(_run, *job).result()
    except BrokenProcessPool:
        _worker.cache_clear()
        raise
    if failure:
        pytest.fail(failure, pytrace=False)


@functools.cache
def _worker():
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(1, context, _start_worker, gc.get_threshold())


def _start_worker(*thresholds):
    gc.set_threshold(*thresholds)
    jax.config.update("jax_platforms", "cpu")  # JAX's own CUDA plugin would find the double


@functools.cache
def _module_at(path):
    spec = importlib.util.spec_from_file_location(Path(path).stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _run(path, name, first, arguments, filters):
    try:
        with warnings.catch_warnings(), fake_gpus() as gpus:
            warnings.filters[:] = filters
            test = getattr(_module_at(path), name).__wrapped__
            test(first(gpus) if first else gpus, **arguments)
    except (Exception, pytest.fail.Exception):
        return traceback.format_exc()
    return None

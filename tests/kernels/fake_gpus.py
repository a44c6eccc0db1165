"""Run tests in a second process, in which a test double stands for NVIDIA's driver."""

import functools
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

from kernels.fake_driver import FakeGpus
from kernels.toolkit import find_cuda_header, require


def on_fake_gpus(test):
    """Decorate a test whose first argument, `gpus`, is to be a `FakeGpus` with two devices.

    Its other arguments must pickle. It fails if it misuses the driver. Put marks above this.
    """

    @functools.wraps(test)
    def in_worker(**arguments):
        if sys.platform != "linux":
            pytest.skip("the test double of the driver is for Linux")
        require(shutil.which("cc"), "a C compiler")
        require(importlib.util.find_spec("cuda"), "the extra 'cuda'")
        find_cuda_header()
        job = (inspect.getfile(test), test.__name__, arguments, list(warnings.filters))
        try:
            failure = _worker().submit(_run, *job).result()
        except BrokenProcessPool:
            _worker.cache_clear()
            raise
        if failure:
            pytest.fail(failure, pytrace=False)

    _gpus, *others = inspect.signature(test).parameters.values()
    in_worker.__signature__ = inspect.Signature(others)
    return in_worker


@functools.cache
def _worker():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


@functools.cache
def _fake_gpus():
    jax.config.update("jax_platforms", "cpu")  # JAX's own CUDA plugin would find the double
    return FakeGpus()


@functools.cache
def _module_at(path):
    spec = importlib.util.spec_from_file_location(Path(path).stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _run(path, name, arguments, filters):
    gpus = _fake_gpus()
    gpus.reset()
    misuses = gpus.misuses
    try:
        with warnings.catch_warnings():
            warnings.filters[:] = filters
            getattr(_module_at(path), name).__wrapped__(gpus, **arguments)
        assert gpus.misuses == misuses, "the driver was misused: see standard error"
    except (Exception, pytest.fail.Exception):
        return traceback.format_exc()
    return None

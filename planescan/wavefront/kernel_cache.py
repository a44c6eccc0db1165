"""Kernels are kept, so that a second scan of the same equations compiles nothing."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import cache
from typing import TypeVar

from planescan_kernels import (
    Backend,
    CpuBackend,
    CudaBackend,
    Kernel,
    Program,
    UnsupportedOperation,
    XlaBackend,
)

from . import disk_cache

Prepared = TypeVar("Prepared")

_KEPT = 256
_kernels: OrderedDict[tuple[Backend, Hashable], Kernel] = OrderedDict()
_lock = threading.Lock()

cpu_backend = cache(CpuBackend)
xla_backend = cache(XlaBackend)


def on_host(prepare: Callable[[Backend], Prepared]) -> Prepared:
    """For small side tasks: `cpu`, or without a warning `xla` if an operation needs it."""
    try:
        return prepare(cpu_backend())
    except UnsupportedOperation:
        return prepare(xla_backend())


def compiled(backend: Backend, key: Hashable, program: Callable[[], Program]) -> Kernel:
    """`key` must settle everything that the program computes."""
    with _lock:
        if (backend, key) not in _kernels:
            _kernels[backend, key] = _loaded_or_compiled(backend, key, program())
            if len(_kernels) > _KEPT:
                _kernels.popitem(last=False)
        _kernels.move_to_end((backend, key))
        return _kernels[backend, key]


def _loaded_or_compiled(backend: Backend, key: Hashable, program: Program) -> Kernel:
    if not isinstance(backend, CpuBackend | CudaBackend):
        return backend.compile(program)
    if not (file := disk_cache.file_for((backend.target, key))):
        return backend.compile(program)
    if code := disk_cache.read(file):
        return backend.load(program, code)
    kernel = backend.compile(program)
    disk_cache.write(file, kernel.code)
    return kernel

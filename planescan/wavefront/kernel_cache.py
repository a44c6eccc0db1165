"""Kernels are kept, so that a second scan of the same equations compiles nothing."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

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
_kernels: OrderedDict[tuple[Backend, Hashable], Any] = OrderedDict()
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
    return _kept(backend, key, lambda: _loaded_or_compiled(backend, (key,), [program()])[0])


def fused(
    backend: Backend, programs: Mapping[Hashable, Callable[[], Program]]
) -> dict[Hashable, Kernel]:
    """The same for programs between which rows often pass, by key. On a GPU they share their code.

    Each is compiled apart if together they are more than one kernel can hold.
    """
    if isinstance(backend, CudaBackend) and len(programs) > 1:
        keys = tuple(programs)
        made = (program() for program in programs.values())
        with suppress(UnsupportedOperation):
            kernels = _kept(backend, keys, lambda: _loaded_or_compiled(backend, keys, list(made)))
            return dict(zip(keys, kernels, strict=True))
    return {key: compiled(backend, key, program) for key, program in programs.items()}


def _kept(backend: Backend, key: Hashable, make: Callable[[], Prepared]) -> Prepared:
    with _lock:
        if (backend, key) not in _kernels:
            _kernels[backend, key] = make()
            if len(_kernels) > _KEPT:
                _kernels.popitem(last=False)
        _kernels.move_to_end((backend, key))
        kept: Prepared = _kernels[backend, key]
        return kept


def _loaded_or_compiled(
    backend: Backend, keys: tuple[Hashable, ...], programs: Sequence[Program]
) -> Sequence[Kernel]:
    """Only a GPU takes more than one program, and it fuses them."""
    if not isinstance(backend, CpuBackend | CudaBackend):
        return [backend.compile(programs[0])]
    code = disk_cache.read(backend.target, keys)
    kernels: Sequence[Any]  # of `cpu` or `cuda`, which have `code`
    if isinstance(backend, CudaBackend) and len(programs) > 1:
        kernels = backend.load_fused(programs, code) if code else backend.compile_fused(programs)
    else:
        kernels = [backend.load(programs[0], code) if code else backend.compile(programs[0])]
    if not code:
        disk_cache.write(backend.target, keys, kernels[0].code)
    return kernels

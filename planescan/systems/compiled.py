"""Kernels are kept, so that a second scan of the same equations compiles nothing."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import cache

from planescan_kernels import Backend, CpuBackend, Kernel, Program, XlaBackend

_KEPT = 256
_kernels: OrderedDict[tuple[Backend, Hashable], Kernel] = OrderedDict()
_lock = threading.Lock()

cpu_backend = cache(CpuBackend)
xla_backend = cache(XlaBackend)


def compiled(backend: Backend, key: Hashable, program: Callable[[], Program]) -> Kernel:
    """`key` must settle everything that the program computes."""
    with _lock:
        if (backend, key) not in _kernels:
            _kernels[backend, key] = backend.compile(program())
            if len(_kernels) > _KEPT:
                _kernels.popitem(last=False)
        _kernels.move_to_end((backend, key))
        return _kernels[backend, key]

"""Calls to NVIDIA's driver, whose every failure becomes a `BackendFailure`."""

import ctypes
import importlib
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from ..backend import BackendFailure
from .presence import driver_library

_OTHERWISE = "or use the back end 'cpu'"
_INSTALL = "Install or update NVIDIA's driver"
_OLDEST_DRIVER = 12_000  # by its version of CUDA. The bindings load no function of an older one
_TOO_OLD = f"{_INSTALL}, to release 525 or later"
_OLDEST_WITH_NEW_TIMER = 12_080
_CURES = {
    "NO_DEVICE": "No GPU is visible: check nvidia-smi and CUDA_VISIBLE_DEVICES",
    "OUT_OF_MEMORY": (
        "Stop other programs on the GPU. If JAX uses it in this process, "
        "set XLA_PYTHON_CLIENT_PREALLOCATE=false"
    ),
    "DEVICE_UNAVAILABLE": "Another process has the GPU to itself: name another device",
    "LAUNCH_TIMEOUT": "The display's watchdog stopped the kernel: name a GPU with no display",
    "SYSTEM_DRIVER_MISMATCH": "The driver was updated while in use: restart the machine",
    "STUB_LIBRARY": "Take the CUDA toolkit's 'stubs' folder off the library path",
    **dict.fromkeys(("UNSUPPORTED_PTX_VERSION", "JIT_COMPILER_NOT_FOUND"), _INSTALL),
}


class DriverError(BackendFailure):
    """The driver answered a call with an error."""


class OutOfDeviceMemory(DriverError):
    """The error that a smaller table may cure."""


def bindings() -> Any:
    """Imported on first use, because they are slow to load, and macOS has none."""
    try:
        return importlib.import_module("cuda.bindings.driver")
    except ImportError as error:
        raise BackendFailure(
            f"The CUDA bindings cannot be imported ({error}). Run: pip install cuda-bindings"
        ) from error


def _call(api: Any, function: str, *arguments: Any, place: str = "") -> Any:
    """The call's result, if it has one."""
    try:
        status, *results = getattr(api, function)(*arguments)
    except (RuntimeError, OSError) as error:  # no library, or no such function in it
        raise BackendFailure(
            f"NVIDIA's driver is missing or too old ({error}). {_TOO_OLD}, {_OTHERWISE}."
        ) from error
    if status == 0:
        return results[0] if results else None
    cause = status.name.removeprefix("CUDA_ERROR_")
    cure = _CURES.get(cause, "Check the GPU with nvidia-smi and try again in a new process")
    kind = OutOfDeviceMemory if cause == "OUT_OF_MEMORY" else DriverError
    raise kind(f"{function} failed{place} with {status.name}. {cure}, {_OTHERWISE}.")


class _OldTimer:
    """Version 13 of the bindings knows only the form of this call that came with CUDA 12.8."""

    def __init__(self, api: Any) -> None:
        self._status, self._function = api.CUresult, driver_library().cuEventElapsedTime

    def cuEventElapsedTime(self, *events: Any) -> tuple[Any, float]:
        elapsed, handles = ctypes.c_float(), (ctypes.c_void_p(int(event)) for event in events)
        return self._status(self._function(ctypes.byref(elapsed), *handles)), elapsed.value


def gpu_numbers(numbers: Sequence[int] | None = None) -> list[int]:
    """The named GPUs, each once, or all that are visible. It opens none of them."""
    api = bindings()
    _call(api, "cuInit", 0)
    if (version := _call(api, "cuDriverGetVersion")) < _OLDEST_DRIVER:
        raise BackendFailure(
            f"NVIDIA's driver is too old: it has CUDA {version // 1000}.{version % 1000 // 10}. "
            f"{_TOO_OLD}, {_OTHERWISE}."
        )
    visible = range(_call(api, "cuDeviceGetCount"))
    if not visible:
        raise BackendFailure(f"{_CURES['NO_DEVICE']}, {_OTHERWISE}.")
    chosen = list(dict.fromkeys(visible if numbers is None else numbers))
    if not chosen or any(number not in visible for number in chosen):
        raise BackendFailure(
            f"Cannot use the GPUs numbered {chosen}. Name one or more of {list(visible)}, "
            "which count the GPUs that CUDA_VISIBLE_DEVICES leaves visible."
        )
    return [int(number) for number in chosen]


def _release_context(api: Any, device: Any) -> None:
    with suppress(BackendFailure):
        _call(api, "cuDevicePrimaryCtxRelease", device)


class Gpu:
    """A device and its primary context, which JAX and other libraries in the process share."""

    def __init__(self, number: int) -> None:
        self.api, self._place = bindings(), f" on GPU {number}"
        device, attribute = self.call("cuDeviceGet", number), self.api.CUdevice_attribute
        self.name: str = self.call("cuDeviceGetName", 256, device).partition(b"\0")[0].decode()
        self._place += f" ({self.name})"
        self.multiprocessors: int = self.call(
            "cuDeviceGetAttribute", attribute.CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT, device
        )
        self.resident_threads: int = self.multiprocessors * self.call(
            "cuDeviceGetAttribute",
            attribute.CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_MULTIPROCESSOR,
            device,
        )
        is_old = self.call("cuDriverGetVersion") < _OLDEST_WITH_NEW_TIMER
        self._timer = _OldTimer(self.api) if is_old else self.api
        self._context = self.call("cuDevicePrimaryCtxRetain", device)
        weakref.finalize(self, _release_context, self.api, device).atexit = False

    @contextmanager
    def current(self) -> Iterator[None]:
        """Most calls need this, in any thread. The thread's own context is put back afterwards."""
        self.call("cuCtxPushCurrent", self._context)
        try:
            yield
        finally:
            with suppress(DriverError):  # it could only repeat, and hide, an earlier error
                self.call("cuCtxPopCurrent")

    def call(self, function: str, *arguments: Any) -> Any:
        return _call(self.api, function, *arguments, place=self._place)

    def seconds_between(self, start: Any, end: Any) -> float:
        return float(_call(self._timer, "cuEventElapsedTime", start, end, place=self._place)) / 1000

    def clean_up(self, function: str, handle: Any) -> None:
        """After a fault every call fails, and the first error is the one worth hearing."""
        with suppress(BackendFailure), self.current():
            self.call(function, handle)

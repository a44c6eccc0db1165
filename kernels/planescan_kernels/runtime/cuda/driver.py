"""Calls to NVIDIA's driver, whose every failure becomes a `BackendFailure`."""

import importlib
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from ..backend import BackendFailure

_OTHERWISE = "or use the back end 'cpu'"
_INSTALL = "Install or update NVIDIA's driver"
# Drivers, by their version of CUDA and their release. The bindings load no function of a driver
# before the first. From 13 on they ask for a `cuEventElapsedTime` that came with the second.
_OLDEST_DRIVER, _OLDEST_FOR_BINDINGS_13 = (12_000, 525), (12_080, 570)
_TOO_OLD = f"{_INSTALL}, to release {_OLDEST_DRIVER[1]} or later"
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
    """Imported on first use, because they are optional and slow to load."""
    try:
        return importlib.import_module("cuda.bindings.driver")
    except ImportError as error:
        raise BackendFailure(
            f"The CUDA bindings cannot be imported ({error}). Run: pip install 'planescan[cuda]'"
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


def _check_version(api: Any) -> None:
    version = _call(api, "cuDriverGetVersion")
    if version < _OLDEST_DRIVER[0]:
        cure = _TOO_OLD
    elif version < _OLDEST_FOR_BINDINGS_13[0] and api.CUDA_VERSION >= 13_000:
        cure = (
            "Run: pip install 'cuda-bindings<13', "
            f"or update the driver to release {_OLDEST_FOR_BINDINGS_13[1]} or later"
        )
    else:
        return
    raise BackendFailure(
        f"NVIDIA's driver is too old: it has CUDA {version // 1000}.{version % 1000 // 10}. "
        f"{cure}, {_OTHERWISE}."
    )


def gpu_numbers(numbers: Sequence[int] | None = None) -> list[int]:
    """The named GPUs, each once, or all that are visible. It opens none of them."""
    api = bindings()
    _call(api, "cuInit", 0)
    _check_version(api)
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

    def clean_up(self, function: str, handle: Any) -> None:
        """After a fault every call fails, and the first error is the one worth hearing."""
        with suppress(BackendFailure), self.current():
            self.call(function, handle)

"""A test double of NVIDIA's driver, which executes the real PTX behind the real bindings.

    with fake_gpus(devices=2) as gpus:
        ...  # use the back end "cuda"
        print(gpus.bytes_up, gpus.bytes_down, gpus.waits, len(gpus.launches))

The double cannot be unloaded, and hides any real driver from the process. So tests take it through
`fake_gpus.on_fake_gpus`, in a second process. It needs Linux, `cc` and the extra `test-cuda`.
"""

import ctypes
import gc
import subprocess
import tempfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

from kernels.ptx_to_c import to_c
from kernels.toolkit import find_cuda_header
from planescan_kernels.runtime.cuda.driver import bindings

_HERE = Path(__file__).parent
_LOADER = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p, ctypes.c_void_p)
_DEVICES = 8
_COUNTERS = ("bytes_up", "bytes_down", "waits", "stalls", "atomics", "allocations")
_GAUGES = ("device_bytes", "pinned_bytes")


class Launch(NamedTuple):
    """Times are simulated, from counts of instructions. They hold once the launch is waited for."""

    device: int
    stream: int
    threads: int
    together: int  # the launches that ran at once, with this one
    seconds: float
    backlog: float  # from when it was queued to its end


class _Launch(ctypes.Structure):
    _fields_ = tuple(zip(Launch._fields, [ctypes.c_long] * 4 + [ctypes.c_double] * 2, strict=True))


class _Failure(ctypes.Structure):
    _fields_ = (
        ("call", ctypes.c_char * 64),
        *((name, ctypes.c_int) for name in ("status", "delay", "sticky")),
    )


def _build(name, source, *flags):
    with tempfile.TemporaryDirectory() as folder:
        command = ["cc", "-shared", "-fPIC", "-pipe", f"-I{_HERE}", "-xc", "-", "-o", name, *flags]
        subprocess.run(command, input=source, text=True, cwd=folder, check=True)
        return ctypes.CDLL(str(Path(folder, name)))


@cache
def _translated(ptx):
    source, signature = to_c(ptx.decode())
    flags = ["-O0", "-w", "-march=native", "-ffp-contract=off", "-fno-math-errno", "-lm"]
    return _build(f"{hash(ptx)}.so".lstrip("-"), source, *flags), signature.encode()


@_LOADER
def _load_ptx(ptx, signature, complaint):
    try:
        library, letters = _translated(ptx)
    except NotImplementedError as unknown:
        message = f"the double cannot run {unknown}".encode()[:255]
        ctypes.memmove(complaint, message, len(message))
        return None
    ctypes.memmove(signature, letters, len(letters))
    return ctypes.cast(library.thread, ctypes.c_void_p).value


class FakeGpus:
    """GPUs named 'Fake GPU'. Work happens only when a wait needs it.

    Attributes:
        bytes_up, bytes_down: Copied, since `reset` or `clear_counts`, as are the next five.
        waits: Those that had work to wait for.
        stalls: The waits that left their stream with nothing to do.
        atomics: That threads have made.
        allocations: Of device memory and of pinned memory.
        launches: A `Launch` for each.
        device_bytes, pinned_bytes: Allocated now.
    """

    def __init__(self):
        # Whoever asks for this name later gets the copy that is already loaded.
        name, source = "libcuda.so.1", (_HERE / "fake_driver.c").read_text()
        flags = ["-O1", "-Wall", "-Werror", f"-Wl,-soname,{name}", f"-I{find_cuda_header().parent}"]
        self._library = _build(name, source, *flags)
        self._set("load_ptx", ctypes.cast(_load_ptx, ctypes.c_void_p).value, ctypes.c_void_p)

    def reset(
        self,
        *,
        devices=2,
        memory=2**32,
        wrong_device=None,
        multiprocessors=2,
        seconds_per_instruction=1e-9,
        driver_version=0,
        seed=0,
    ):
        """Also clears the counts and the failures.

        Args:
            memory: The free bytes of each GPU.
            wrong_device: It gets the last bit of every floating product wrong.
            multiprocessors: Each holds 1,536 threads, and runs 64 at once.
            driver_version: Such as 12040 for CUDA 12.4. By default, that of the installed cuda.h.
            seed: For the order of threads.
        """
        self._variable("failures", _Failure * (_DEVICES + 1))[:] = [_Failure()] * (_DEVICES + 1)
        gc.collect()  # or what was dropped earlier might add to the free memory
        self._variable("memory_free", ctypes.c_long * _DEVICES)[:] = [memory] * _DEVICES
        wrong = [device == wrong_device for device in range(_DEVICES)]
        self._variable("wrong", ctypes.c_int * _DEVICES)[:] = wrong
        self._set("device_count", devices)
        self._set("multiprocessors", multiprocessors)
        self._set("seconds_per_instruction", seconds_per_instruction, ctypes.c_double)
        self._set("driver_version", driver_version)
        self._set("shuffle_state", seed, ctypes.c_uint64)
        self.clear_counts()

    def clear_counts(self):
        for name in (*_COUNTERS, "launch_count"):
            self._set(name, 0, ctypes.c_long)

    def fail(self, call, error, *, device=None, after=0, sticky=False):
        """Let `call` succeed `after` times, on one device or on any, then give CUDA_ERROR_`error`.

        If `sticky`, every call there fails from then on, as after a fault in a kernel. Each device
        has one such rule at a time. A GPU that another process holds is
        `fail("cuDevicePrimaryCtxRetain", "DEVICE_UNAVAILABLE", device=0, sticky=True)`.
        """
        status = int(getattr(bindings().CUresult, f"CUDA_ERROR_{error}"))
        failures = self._variable("failures", _Failure * (_DEVICES + 1))
        failures[_DEVICES if device is None else device] = call.encode(), status, after, sticky

    def check(self):
        """Raises `AssertionError` if the driver or its memory was misused since the last check."""
        count = self._variable("misuse_count").value
        self._set("misuse_count", 0)
        if count:
            first = self._variable("first_misuse", ctypes.c_char * 256).value.decode()
            raise AssertionError(f"{count} misuses of the driver. The first: {first}")

    def held(self):
        """How many allocations, streams, events, modules and contexts are not given back."""
        gc.collect()
        contexts = self._variable("retained", ctypes.c_int * _DEVICES)
        return self._variable("live_objects").value + sum(contexts)

    @property
    def launches(self):
        log = self._variable("launches", ctypes.POINTER(_Launch))
        entries = log[: self._variable("launch_count", ctypes.c_long).value]
        return [Launch(*(getattr(entry, name) for name in Launch._fields)) for entry in entries]

    def __getattr__(self, name):
        if name not in (*_COUNTERS, *_GAUGES):
            raise AttributeError(name)
        return self._variable(name, ctypes.c_long).value

    def _variable(self, name, kind=ctypes.c_int):
        return kind.in_dll(self._library, name)

    def _set(self, name, value, kind=ctypes.c_int):
        self._variable(name, kind).value = value


_the_double = cache(FakeGpus)


@contextmanager
def fake_gpus(**options):
    """Gives a `FakeGpus`, `reset` with these options, and `check`s it at the end."""
    gpus = _the_double()
    gpus.reset(**options)
    try:
        yield gpus
    finally:
        gpus.reset(devices=0)
        gpus.check()

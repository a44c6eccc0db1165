"""Build, load and steer the test double of NVIDIA's driver. It cannot be unloaded again."""

import ctypes
import gc
import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from kernels.host_build import HostBuild
from kernels.toolkit import find_cuda_header
from planescan_kernels.cuda import kernel
from planescan_kernels.cuda.driver import bindings
from planescan_kernels.cuda.ptx import to_ptx

_LOADER = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)
_OBSERVER = ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.c_void_p, ctypes.c_uint)
_DEVICES = 8


class Launch(NamedTuple):
    device: int
    stream: int
    threads: int


def _load_library():
    name, source = "libcuda.so.1", Path(__file__).with_suffix(".c")
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-shared", "-fPIC", "-Wall", "-Werror", f"-Wl,-soname,{name}"]
        include = f"-I{find_cuda_header().parent}"
        subprocess.run(["cc", *flags, include, source, "-o", name], cwd=folder, check=True)
        # Whoever asks for this name later gets the copy that is already loaded.
        return ctypes.CDLL(str(Path(folder, name)))


class FakeGpus:
    """GPUs named 'Fake GPU', with 2 multiprocessors each. They run the host build of a kernel."""

    def __init__(self):
        self._library = _load_library()
        self._builds = {}
        self._callbacks = {
            "load_ptx": _LOADER(self._load),
            "on_launch": _OBSERVER(lambda *launch: self.launches.append(Launch(*launch))),
        }
        for name, callback in self._callbacks.items():
            self._variable(name, ctypes.c_void_p).value = ctypes.cast(
                callback, ctypes.c_void_p
            ).value
        kernel.to_ptx = self._build_both
        self.reset()

    def reset(self, *, devices=2, memory=2**32, wrong_device=-1):
        """`memory` is the free bytes per GPU. `wrong_device` gets a bit wrong in each launch."""
        gc.collect()  # or what earlier tests dropped might add to the free memory
        self._variable("device_count").value = devices
        self._variable("memory_free", ctypes.c_size_t * _DEVICES)[:] = [memory] * _DEVICES
        self._variable("wrong_device").value = wrong_device
        self._variable("failure_status").value = 0
        self.launches = []

    def fail(self, call, error, *, after=0, sticky=False):
        """Let `call` succeed `after` times, then give CUDA_ERROR_`error` once.

        If `sticky`, every call fails from then on, as after a fault in a kernel.
        """
        self._variable("failing_call", ctypes.c_char * 64).value = call.encode()
        self._variable("failure_status").value = int(
            getattr(bindings().CUresult, f"CUDA_ERROR_{error}")
        )
        self._variable("failure_delay").value = after
        self._variable("failure_is_sticky").value = sticky

    @property
    def misuses(self):
        """How many calls broke a rule of the API. Each is described on standard error."""
        return self._variable("misuses").value

    def held(self):
        """How many allocations, streams, events, modules and contexts are not given back."""
        gc.collect()
        contexts = self._variable("retained", ctypes.c_int * _DEVICES)
        return self._variable("live_objects").value + sum(contexts)

    def _variable(self, name, kind=ctypes.c_int):
        return kind.in_dll(self._library, name)

    def _build_both(self, module_text):
        ptx = to_ptx(module_text)
        if ptx not in self._builds:
            self._builds[ptx] = HostBuild(module_text)
        return ptx

    def _load(self, image, signature):
        ptx = image.decode()
        if ptx not in self._builds:
            return None
        parameters = re.findall(r"^\s*\.param \.[a-z](\d+)( \.ptr)?", ptx, re.MULTILINE)
        kinds = "".join("p" if pointer else str(int(bits) // 8) for bits, pointer in parameters)
        ctypes.memmove(signature, kinds.encode(), len(kinds))
        return self._builds[ptx].address

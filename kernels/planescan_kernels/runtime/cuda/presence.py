"""Look for an NVIDIA GPU without the bindings, which are slow to load."""

import ctypes
import sys

_SUCCESS, _STUB_LIBRARY, _NO_DEVICE = 0, 34, 100


def driver_library() -> ctypes.CDLL:
    return ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")


def nvidia_gpu_present() -> bool:
    """Whether NVIDIA's driver is installed and either shows this process a GPU or is broken."""
    try:
        driver = driver_library()
    except OSError:
        return False
    status, count = driver.cuInit(0), ctypes.c_int()
    if status != _SUCCESS:
        # The owner of a GPU whose driver fails should hear why it goes unused.
        return status not in (_STUB_LIBRARY, _NO_DEVICE)
    return driver.cuDeviceGetCount(ctypes.byref(count)) != _SUCCESS or count.value > 0

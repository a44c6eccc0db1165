"""Build and load the C files of the benchmarks."""

import ctypes
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path


@cache
def c_library(name: str) -> ctypes.CDLL:
    """For the processor of this machine. GCC fuses multiplications and additions by default."""
    compiler = shutil.which("gcc") or sys.exit("This benchmark needs gcc.")
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name(name), Path(folder, name).with_suffix(".so")
        flags = "-O3", "-march=native", "-shared", "-fPIC"
        subprocess.run([compiler, *flags, source, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(str(library))

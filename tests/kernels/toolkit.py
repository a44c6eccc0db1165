"""Find parts of NVIDIA's toolkit: in its wheels, or else in an installation."""

import importlib.util
import os
import shutil
from pathlib import Path

import pytest


def require(found, what):
    """Skip the test if something is missing, except in CI, where that would hide a gap."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
    return found


def _in_wheels(pattern):
    package = importlib.util.find_spec("nvidia")
    folders = package.submodule_search_locations if package else []
    return next((path for folder in folders for path in Path(folder).glob(f"*/{pattern}")), None)


def find_ptxas():
    found = _in_wheels("bin/ptxas") or shutil.which("ptxas")
    return Path(require(found, "ptxas: pip install nvidia-cuda-nvcc"))


def find_cuda_header():
    roots = [Path(os.environ.get("CUDA_HOME", "/usr/local/cuda"))]
    if compiler := shutil.which("nvcc"):
        roots.append(Path(compiler).resolve().parent.parent)
    installed = filter(Path.exists, (root / "include" / "cuda.h" for root in roots))
    found = _in_wheels("include/cuda.h") or next(installed, None)
    return require(found, "cuda.h: pip install nvidia-cuda-runtime")

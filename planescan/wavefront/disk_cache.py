"""Machine code kept between runs. It only saves time: any fault here means compiling again."""

import hashlib
import os
from collections.abc import Container, Hashable
from contextlib import suppress
from functools import cache
from pathlib import Path

import jax
import llvmlite
import numpy as np
import platformdirs

import planescan_kernels

from ..files import DRAFT_ENDING, replacing

_MOST_FILES = 4000  # of some 20 kB each
_DIGEST_BYTES = 32
# No code of these packages goes into a kernel, except a model's equations, which are in its key.
# Every other file counts, so that a new package cannot be left out by mistake.
_MAKE_NO_KERNELS = ("cli", "execution", "explore", "models", "plot", "stores", "windows")


def file_for(key: Hashable) -> Path | None:
    """None if the cache is off, or if the key means nothing to another process."""
    folder = os.environ.get("PLANESCAN_CACHE_DIR", platformdirs.user_cache_dir("planescan"))
    if not (folder and _is_plain(key)):
        return None
    return Path(folder, hashlib.sha256(f"{_compiler()}{key!r}".encode()).hexdigest() + ".kernel")


def read(target: str, key: Hashable) -> bytes | None:
    if not (file := file_for((target, key))):
        return None
    with suppress(OSError):
        data = file.read_bytes()
        if data[:_DIGEST_BYTES] == hashlib.sha256(data[_DIGEST_BYTES:]).digest():
            return data[_DIGEST_BYTES:]
    return None


def write(target: str, key: Hashable, code: bytes) -> None:
    if not (file := file_for((target, key))):
        return
    with suppress(OSError):
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        _drop_oldest(file.parent)
        with replacing(file) as stream:
            stream.write(hashlib.sha256(code).digest() + code)


@cache
def _drop_oldest(folder: Path) -> None:
    """Once in each process."""
    ours = [*folder.glob("*.kernel"), *folder.glob(f"*{DRAFT_ENDING}")]
    files = sorted(ours, key=lambda file: -file.stat().st_mtime)
    for file in files[_MOST_FILES:]:
        file.unlink(missing_ok=True)


@cache
def _compiler() -> str:
    """All that makes code of a key: the libraries, and the source, so that edits count too."""
    versions = f"{jax.__version__} {llvmlite.__version__} {np.__version__}"
    ours = digest_of(Path(__file__).parents[1], left_out=_MAKE_NO_KERNELS)
    return f"{versions} {ours} {digest_of(Path(planescan_kernels.__file__).parent)}"


def digest_of(package: Path, left_out: Container[str] = ()) -> str:
    """Of the names and contents of its files, data included, but for some of its subpackages."""
    digest = hashlib.sha256()
    for file in sorted(package.rglob("*")):
        name = file.relative_to(package)
        if file.is_file() and "__pycache__" not in name.parts and name.parts[0] not in left_out:
            digest.update(os.fsencode(name) + hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()


def _is_plain(key: object) -> bool:
    if isinstance(key, tuple):
        return all(map(_is_plain, key))
    return key is None or isinstance(key, str | bytes | int | float | np.dtype)

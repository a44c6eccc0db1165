"""Machine code kept between runs. It only saves time: any fault here means compiling again."""

import hashlib
import os
import tempfile
from collections.abc import Hashable
from contextlib import suppress
from functools import cache
from pathlib import Path

import jax
import llvmlite
import numpy as np
import platformdirs

import planescan_kernels

_MOST_FILES = 4000  # of some 20 kB each
_DIGEST_BYTES = 32


def file_for(key: Hashable) -> Path | None:
    """None if the cache is off, or if the key means nothing to another process."""
    folder = os.environ.get("PLANESCAN_CACHE_DIR", platformdirs.user_cache_dir("planescan"))
    if not (folder and _is_plain(key)):
        return None
    return Path(folder, hashlib.sha256(f"{_compiler()}{key!r}".encode()).hexdigest() + ".kernel")


def read(file: Path) -> bytes | None:
    with suppress(OSError):
        data = file.read_bytes()
        if data[:_DIGEST_BYTES] == hashlib.sha256(data[_DIGEST_BYTES:]).digest():
            return data[_DIGEST_BYTES:]
    return None


def write(file: Path, code: bytes) -> None:
    with suppress(OSError):
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        _drop_oldest(file.parent)
        with tempfile.NamedTemporaryFile(dir=file.parent, suffix=".kernel", delete=False) as draft:
            draft.write(hashlib.sha256(code).digest() + code)
        os.replace(draft.name, file)


@cache
def _drop_oldest(folder: Path) -> None:
    """Once in each process."""
    files = sorted(folder.glob("*.kernel"), key=lambda file: -file.stat().st_mtime)
    for file in files[_MOST_FILES:]:
        file.unlink(missing_ok=True)


@cache
def _compiler() -> str:
    """All that makes code of a key: the libraries, and the source, so that edits count too."""
    digest = hashlib.sha256(f"{jax.__version__} {llvmlite.__version__} {np.__version__}".encode())
    for package in (Path(__file__).parents[1], Path(planescan_kernels.__file__).parent):
        for source in sorted(package.rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()


def _is_plain(key: object) -> bool:
    if isinstance(key, tuple):
        return all(map(_is_plain, key))
    return key is None or isinstance(key, str | bytes | int | float | np.dtype)

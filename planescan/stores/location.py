"""Where a store is: a folder, a URL or a Zarr store object."""

import asyncio
import errno
import os
import re
import sys
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias
from urllib.request import url2pathname

import filelock
from zarr.abc.store import Store
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import FsspecStore, LocalStore

from ..errors import PlanescanError
from ..files import DRAFT_ENDING, explaining_failure, patiently, replacing

StoreLike: TypeAlias = str | os.PathLike[str] | Store

_LOCK = "planescan.lock"
_REQUESTS_AT_ONCE, _FILES_IN_TURN = 16, 8
# What file managers and editors leave in a folder that has been looked at, and an unfinished write.
_LITTER = (
    *(".DS_Store", "._*", ".localized", "Thumbs.db", "[Dd]esktop.ini", ".directory"),
    *(".ipynb_checkpoints", ".gitkeep", ".gitignore", ".nfs*", _LOCK, f"zarr.*{DRAFT_ENDING}"),
)
_NO_FOLDER_ON_WINDOWS = re.compile(
    r'[<>:"|?*]|[. ]$|^(con|prn|aux|nul|com[0-9]|lpt[0-9])(\.|$)', re.IGNORECASE
)


class Unreadable(PlanescanError):
    """The place cannot be reached, which says nothing of what it holds."""


class Location:
    """It can be written to only while it is `locked`."""

    def __init__(self, where: StoreLike) -> None:
        self.store = _zarr_store(where)
        self.folder = Path(self.store.root) if isinstance(self.store, LocalStore) else None
        self.name = str(where)
        # A writable one makes its folder as soon as it is read.
        self._reader = self.store.with_read_only(True) if self.folder else self.store
        self._is_locked = False

    @property
    def _protocols(self) -> set[str]:
        named = getattr(getattr(self.store, "fs", None), "protocol", ())
        return {named} if isinstance(named, str) else set(named)

    @property
    def is_shared(self) -> bool:
        """Whether other processes are known to reach the same objects through a copy of it."""
        inner = getattr(getattr(self.store, "fs", None), "sync_fs", None)
        in_memory = "memory" in self._protocols or "Memory" in type(inner).__name__
        return isinstance(self.store, LocalStore | FsspecStore) and not in_memory

    @property
    def is_read_only(self) -> bool:
        is_protected = self.folder and self.folder.is_dir() and not os.access(self.folder, os.W_OK)
        return bool(self.store.read_only or "http" in self._protocols or is_protected)

    def require_possible(self, names: Iterable[str]) -> None:
        """Each array of a folder is a folder itself."""
        on_windows = self.folder and sys.platform == "win32"
        for name in filter(_NO_FOLDER_ON_WINDOWS.search, names if on_windows else ()):
            raise PlanescanError(
                f"Windows allows no folder named {name}, so it cannot be stored. Rename it: avoid "
                'the signs < > : " | ? * and the names of devices, such as aux and con. Write an '
                "entry as p.r or p['r']."
            )

    def get(self, keys: Sequence[str]) -> list[bytes | None]:
        # Passing a request between threads takes longer than reading a file. Many requests
        # still go to other threads, to share the wait on a network's file system.
        if folder := self.folder:
            read = partial(_files, folder)
            if len(keys) <= _FILES_IN_TURN:
                with self._reading():
                    return read(keys)
            parts = [keys[k : k + _FILES_IN_TURN] for k in range(0, len(keys), _FILES_IN_TURN)]
            return [*chain(*self._for_each(parts, partial(asyncio.to_thread, read)))]
        found = self._for_each(keys, lambda key: self._reader.get(key, default_buffer_prototype()))
        return [None if value is None else value.to_bytes() for value in found]

    def has(self, keys: Sequence[str]) -> list[bool]:
        return list(map(bool, self._for_each(keys, self._reader.exists)))

    def children(self, path: str = "") -> list[str]:
        """The names in a group. A store that cannot be listed has none."""

        async def listed() -> list[str]:
            return sorted([name async for name in self._reader.list_dir(path)])

        with self._reading():
            try:
                return sync(listed()) if self._reader.supports_listing else []
            except (FileNotFoundError, NotImplementedError):
                return []

    def _for_each(self, keys: Sequence[Any], request: Callable[[Any], Awaitable[Any]]) -> list[Any]:
        async def ask() -> list[Any]:
            await self._reader._ensure_open()
            answers: list[Any] = []
            for first in range(0, len(keys), _REQUESTS_AT_ONCE):
                some = keys[first : first + _REQUESTS_AT_ONCE]
                answers += await asyncio.gather(*map(request, some))
            return answers

        with self._reading():
            try:
                return sync(ask())
            except FileNotFoundError:
                return [None] * len(keys)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # each protocol has its own
            raise Unreadable(
                f"Cannot read {self.name}: {error}. Check the path, the permissions and the "
                "connection."
            ) from error

    def put(self, objects: Mapping[str, bytes]) -> None:
        """One after the other."""

        async def send() -> None:
            for key, data in objects.items():
                await self.store.set(key, default_buffer_prototype().buffer.from_bytes(data))

        with self._changing():
            if self.folder is None:
                return sync(send())
            for key, data in objects.items():
                with replacing(self.folder / key) as stream:
                    stream.write(data)

    def require_removal(self) -> None:
        if not self.store.supports_deletes:
            raise PlanescanError(f"Nothing can be removed from {self.name}. Use another store.")

    def remove(self, path: str) -> None:
        """An array or a group, with all that is in it. No path leads out of the store."""
        if {"", ".", ".."}.isdisjoint(path.split("/")) and not {"\\", ":"} & set(path):
            with self._changing():
                patiently(lambda: sync(self._delete(path)))

    async def _delete(self, name: str) -> None:
        if not (isinstance(self.store, FsspecStore) and set(name) & set("[*?")):
            return await self.store.delete_dir(name)
        # fsspec would take a name such as A[0] for a pattern, and remove A0.
        for path in await self.store.fs._find(f"{self.store.path}/{name}"):
            await self.store.fs._rm_file(path)

    def _changing(self) -> AbstractContextManager[None]:
        if not self._is_locked:
            raise RuntimeError(f"{self.name} was about to be changed without its lock")
        return self._saving()

    def _saving(self) -> AbstractContextManager[None]:
        return explaining_failure(self.name, "Finished tiles are safe.", "repeat the call")

    def is_vacant(self) -> bool:
        """Whether there is nothing here, but for what a run leaves if it is killed at once."""
        if self.folder is None:
            try:
                return "http" in self._protocols or sync(self.store.is_empty(""))
            except (FileNotFoundError, NotImplementedError):  # it cannot be listed
                return True
        if not self.folder.exists():
            return True
        return self.folder.is_dir() and all(
            any(map(entry.match, _LITTER)) for entry in self.folder.iterdir()
        )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out of a folder. The system frees the lock if this one is killed."""
        if self.is_read_only:
            raise PlanescanError(
                f"{self.name} can only be read. Use a folder, or a copy of the store in one."
            )
        with self._saving():
            lock = self.folder and self._lock(self.folder)
        self._is_locked = True
        try:
            yield
        finally:
            self._is_locked = False
            if lock:
                lock.release()

    def _lock(self, folder: Path) -> filelock.BaseFileLock:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / _LOCK, timeout=2, fallback_to_soft=False)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise PlanescanError(
                f"Another run is writing to {self.name}. Wait for it, or use another store."
            ) from None
        except OSError as error:
            # Some cluster file systems have no locks. They are then treated like a URL.
            if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                raise
        return lock


def _files(folder: Path, keys: Sequence[str]) -> list[bytes | None]:
    def read(path: Path) -> bytes | None:
        try:
            return None if path.is_dir() else path.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    return [patiently(partial(read, folder / key)) for key in keys]


def _zarr_store(where: Any) -> Store:
    if isinstance(where, LocalStore):  # workers of a cluster have other working directories
        return LocalStore(Path(where.root).absolute(), read_only=where.read_only)
    if isinstance(where, Store):
        return where
    if not isinstance(where, str | os.PathLike) or not os.fspath(where):
        raise PlanescanError(f"store must be a path, a URL or a Zarr store; got {where!r}.")
    text = os.fspath(where)
    text = url2pathname(text[7:]) if text.startswith("file:///") else text.removeprefix("file://")
    if "://" not in text:
        return LocalStore(Path(text).expanduser().absolute())
    try:
        return FsspecStore.from_url(text.rstrip("/"))
    except (ImportError, ValueError) as error:
        raise PlanescanError(
            f"Cannot reach {text}: {error}. A URL needs fsspec and the package for its protocol, "
            "such as s3fs, gcsfs, or aiohttp for a web server."
        ) from error

"""Where a store is: a folder, a URL or a Zarr store object."""

import asyncio
import errno
import os
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import filelock
from zarr.abc.store import Store
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import FsspecStore, LocalStore

from ..errors import PlanescanError

StoreLike: TypeAlias = str | os.PathLike[str] | Store

_LOCK = "planescan.lock"
_REQUESTS_AT_ONCE, _FILES_IN_TURN = 16, 8


class Location:
    def __init__(self, where: StoreLike) -> None:
        self.store = _zarr_store(where)
        self.folder = Path(self.store.root) if isinstance(self.store, LocalStore) else None
        self.name = str(where)
        # A writable one makes its folder as soon as it is read.
        self._reader = self.store.with_read_only(True) if self.folder else self.store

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
        return self.store.read_only or "http" in self._protocols

    def get(self, keys: Sequence[str]) -> list[bytes | None]:
        # Zarr's passing a request between threads takes longer than reading a file. Many requests
        # still go through it, to share the wait on a network's file system.
        if self.folder and len(keys) <= _FILES_IN_TURN:
            with self._reading():
                return [_file_or_none(self.folder / key) for key in keys]
        found = self._for_each(keys, lambda key: self._reader.get(key, default_buffer_prototype()))
        return [None if value is None else value.to_bytes() for value in found]

    def has(self, keys: Sequence[str]) -> list[bool]:
        return list(map(bool, self._for_each(keys, self._reader.exists)))

    def _for_each(self, keys: Sequence[str], request: Callable[[str], Awaitable[Any]]) -> list[Any]:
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
            raise PlanescanError(
                f"Cannot read {self.name}: {error}. Check the path, the permissions and the "
                "connection."
            ) from error

    def put(self, objects: Mapping[str, bytes]) -> None:
        """One after the other."""

        async def send() -> None:
            for key, data in objects.items():
                await self.store.set(key, default_buffer_prototype().buffer.from_bytes(data))

        with self._saving():
            sync(send())

    def remove(self, name: str) -> None:
        """An array or a group, with all that is in it."""
        if not self.store.supports_deletes:
            raise PlanescanError(f"Nothing can be removed from {self.name}. Use another store.")
        if name not in ("", ".", "..") and not {"/", "\\", ":"} & set(name):
            with self._saving():
                sync(self._delete(name))

    async def _delete(self, name: str) -> None:
        if not (isinstance(self.store, FsspecStore) and set(name) & set("[*?")):
            return await self.store.delete_dir(name)
        # fsspec would take a name such as A[0] for a pattern, and remove A0.
        for path in await self.store.fs._find(f"{self.store.path}/{name}"):
            await self.store.fs._rm_file(path)

    @contextmanager
    def _saving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            cure = "Free some space" if full else "Check the path and the permissions"
            raise OSError(
                error.errno,
                f"Cannot write to {self.name}: {error.strerror or error}. Finished tiles are safe. "
                f"{cure}, and repeat the call to resume.",
            ) from error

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
            entry.name == _LOCK or entry.match("zarr.*.partial") for entry in self.folder.iterdir()
        )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out of a folder. The system frees the lock if this one is killed."""
        if self.is_read_only:
            raise PlanescanError(
                f"{self.name} can only be read. Use a folder, or a copy of the store in one."
            )
        if self.folder is None:
            yield
            return
        with self._saving():
            self.folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self.folder / _LOCK, timeout=2, fallback_to_soft=False)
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
        try:
            yield
        finally:
            lock.release()


def _file_or_none(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        return None


def _zarr_store(where: Any) -> Store:
    if isinstance(where, LocalStore):  # workers of a cluster have other working directories
        return LocalStore(Path(where.root).absolute(), read_only=where.read_only)
    if isinstance(where, Store):
        return where
    if not isinstance(where, str | os.PathLike) or not os.fspath(where):
        raise PlanescanError(f"store must be a path, a URL or a Zarr store; got {where!r}.")
    text = os.fspath(where).removeprefix("file://")
    if "://" not in text:
        return LocalStore(Path(text).expanduser().absolute())
    try:
        return FsspecStore.from_url(text.rstrip("/"))
    except (ImportError, ValueError) as error:
        raise PlanescanError(
            f"Cannot reach {text}: {error}. A URL needs fsspec and the package for its protocol, "
            "such as s3fs, gcsfs, or aiohttp for a web server."
        ) from error

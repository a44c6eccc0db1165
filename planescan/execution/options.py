"""How a job is to be run. None of this changes a result of the native back ends."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from threading import Event
from typing import Any, Self

from ..errors import PlanescanError, unknown_name, whole_number
from ..interrupts import check_cancel

BACKENDS = ("auto", "cpu", "cuda", "xla")


@dataclass(frozen=True, kw_only=True)
class Execution:
    """The fields are arguments of the entry points, and `scan` documents them."""

    backend: str = "auto"
    devices: Sequence[int] | None = None
    threads: int | None = None
    tile: int | None = None
    client: Any = None
    progress: bool = True
    overwrite: bool = False
    cancel: Event | None = None

    @classmethod
    def of_call(cls, arguments: Mapping[str, Any]) -> Self:
        """`arguments` are the `locals()` of an entry point, which takes them by these names."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    def __post_init__(self) -> None:
        if self.backend not in BACKENDS:
            raise unknown_name(self.backend, "a back end", BACKENDS)
        if self.overwrite not in (True, False):
            raise PlanescanError(f"overwrite must be True or False; got {self.overwrite!r}.")
        for name in ("threads", "tile"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), 1))
        if self.devices is not None:
            listed = self.devices if isinstance(self.devices, Sequence) else [self.devices]
            object.__setattr__(
                self, "devices", tuple(whole_number("A device", k, 0) for k in listed)
            )
            if not listed or self.backend not in ("auto", "cuda"):
                raise PlanescanError(
                    'devices lists the GPUs for backend="cuda", as in devices=[0, 1]. Omit it to '
                    "use them all."
                )
        if self.client is not None and not hasattr(self.client, "scheduler_info"):
            raise PlanescanError(
                f"client must be a dask.distributed.Client; got {self.client!r}. Pass "
                "Client(address)."
            )
        if self.cancel is not None and not hasattr(self.cancel, "is_set"):
            raise PlanescanError(f"cancel must be a threading.Event; got {self.cancel!r}.")
        check_cancel(self.cancel)

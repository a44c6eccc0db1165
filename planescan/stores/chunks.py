"""Turn the values of an array's chunks into the objects of a store, and back."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import zarr
from zarr.core.buffer import default_buffer_prototype
from zarr.storage import MemoryStore, StorePath

from ..grids import Region
from ..orbits import Array
from .metadata import Document


class Chunks:
    def __init__(self, name: str, document: Document) -> None:
        self.name = name
        self._metadata: Any = document
        array = self._array({})
        self._metadata, self.shape, self.dtype = array.metadata, array.shape, array.dtype
        self.fill, self.size = array.fill_value, math.prod(array.shape)
        self.dims: Sequence[str] = document.get("dimension_names") or ()
        self.attrs = dict(document.get("attributes", {}))
        self.chunk_shape = array.chunks

    def key(self, region: Region = ()) -> str:
        """Of the chunk in which the region begins."""
        corner = [part.start // size for part, size in zip(region, self.chunk_shape, strict=False)]
        corner += [0] * (len(self.shape) - len(corner))
        return f"{self.name}/{self._metadata.encode_chunk_key(tuple(corner))}"

    def encoded(self, values: Array, region: Region = ()) -> dict[str, bytes]:
        """Also if it holds only the fill value, so that a missing chunk is always a lost one."""
        objects: dict[str, Any] = {}
        if self.size:
            self._array(objects)[region or ...] = values
        return {key: value.to_bytes() for key, value in objects.items()}

    def decoded(self, objects: Mapping[str, bytes], region: Region = ()) -> Array | None:
        """None if an object fails its checksum, or cannot be decoded."""
        buffer = default_buffer_prototype().buffer
        array = self._array({key: buffer.from_bytes(data) for key, data in objects.items()})
        try:
            values = np.asarray(array[region or ...])
        except Exception:  # each codec has its own
            return None
        return np.array(values.tolist(), str) if values.dtype.kind in "TO" else values

    def _array(self, objects: dict[str, Any]) -> Any:
        path, config = StorePath(MemoryStore(objects), self.name), {"write_empty_chunks": True}
        return zarr.Array(zarr.AsyncArray(self._metadata, path, config))  # type: ignore[call-overload]

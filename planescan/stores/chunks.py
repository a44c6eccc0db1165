"""Turn the values of an array's chunks into the objects of a store, and back."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import zarr
from numcodecs import CRC32C, Zstd
from zarr.core.buffer import default_buffer_prototype
from zarr.storage import MemoryStore, StorePath

from ..grids import Region
from ..numerics import Array
from .metadata import Document

_LITTLE_ENDIAN = {"name": "bytes"}, {"name": "bytes", "configuration": {"endian": "little"}}
_CODECS = {"zstd": Zstd(), "crc32c": CRC32C(location="end")}


def _codecs_of_numbers(document: Document) -> list[Any]:
    """Those of a result or of the ledger, in either format. Empty for any other array."""
    first, *others = document["codecs"]
    is_known = first in _LITTLE_ENDIAN and all(codec["name"] in _CODECS for codec in others)
    return [_CODECS[codec["name"]] for codec in others] if is_known else []


class Chunks:
    def __init__(self, name: str, document: Document) -> None:
        self.name = name
        self._metadata: Any = document
        array = self._array({})
        self._metadata, self.shape, self.dtype = array.metadata, array.shape, array.dtype
        self.fill, self.size = array.fill_value, math.prod(array.shape)
        self.dims: Sequence[str] = document.get("dimension_names") or ()
        self.attrs = dict(document.get("attributes", {}))
        self.chunk_shape, self._codecs = array.chunks, _codecs_of_numbers(document)

    def key(self, region: Region = ()) -> str:
        """Of the chunk in which the region begins."""
        corner = [part.start // size for part, size in zip(region, self.chunk_shape, strict=False)]
        corner += [0] * (len(self.shape) - len(corner))
        return f"{self.name}/{self._metadata.encode_chunk_key(tuple(corner))}"

    def encoded(self, values: Array, region: Region = ()) -> dict[str, bytes]:
        """Also if it holds only the fill value, so that a missing chunk is always a lost one."""
        if self.size and self._is_one_chunk(region):
            return {self.key(region): self._packed(values)}
        objects: dict[str, Any] = {}
        if self.size:
            self._array(objects)[region or ...] = values
        return {key: value.to_bytes() for key, value in objects.items()}

    def decoded(self, objects: Mapping[str, bytes], region: Region = ()) -> Array | None:
        """None if an object fails its checksum, or cannot be decoded. A tile is read-only."""
        try:
            values = self._unpacked(objects, region)
            if values is None:
                buffer = default_buffer_prototype().buffer
                array = self._array({key: buffer.from_bytes(data) for key, data in objects.items()})
                values = np.asarray(array[region or ...])
        except Exception:  # each codec has its own
            return None
        return np.array(values.tolist(), str) if values.dtype.kind in "TO" else values

    def _is_one_chunk(self, region: Region) -> bool:
        """Of numbers, for which Zarr's pipeline takes far longer than its codecs do."""
        sides = zip(region, self.chunk_shape, strict=False)
        return bool(self._codecs and region) and all(a.stop - a.start <= n for a, n in sides)

    def _packed(self, tile: Array) -> bytes:
        """It runs in the calling thread, and mostly without the GIL."""
        stored = self.dtype.newbyteorder("<")
        if tile.shape == self.chunk_shape:
            data: Any = np.ascontiguousarray(tile, stored)
        else:
            data = np.full(self.chunk_shape, self.fill, stored)
            data[tuple(map(slice, tile.shape))] = tile
        for codec in self._codecs:
            data = codec.encode(data)
        return bytes(data)

    def _unpacked(self, objects: Mapping[str, bytes], region: Region) -> Array | None:
        if not (self._is_one_chunk(region) and list(objects) == [self.key(region)]):
            return None
        (data,) = objects.values()
        for codec in reversed(self._codecs):
            data = codec.decode(data)
        values = np.frombuffer(data, self.dtype.newbyteorder("<")).reshape(self.chunk_shape)
        # A chunk at the end of an axis is stored at full size.
        values = values[tuple(slice(part.stop - part.start) for part in region)]
        return values.astype(self.dtype, copy=False)

    def _array(self, objects: dict[str, Any]) -> Any:
        path, config = StorePath(MemoryStore(objects), self.name), {"write_empty_chunks": True}
        return zarr.Array(zarr.AsyncArray(self._metadata, path, config))  # type: ignore[call-overload]

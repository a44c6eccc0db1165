"""The root `zarr.json`, which holds the settings and the metadata of every array.

Zarr builds each object in memory, and the store is only asked to get and set whole ones. So it
needs no listings and no hard links.
"""

import json
import warnings
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore

from ..errors import PlanescanError
from ..names import folded
from .location import Location

FORMAT, FORMAT_VERSION = "planescan", 2
DOCUMENT, LEDGER, CHECKSUMS = "zarr.json", "progress/tiles", "checksums"

Document = dict[str, Any]

_STRUCTURE = ("shape", "data_type", "chunk_grid", "chunk_key_encoding", "fill_value")
_MEANINGS = ("flag_values", "flag_meanings", "tolerance")
# Where case is ignored, `K` and `k` share a folder. Their chunks then differ in name.
_KEY_ENCODINGS: Sequence[Any] = (
    {"name": "default", "separator": "/"},
    {"name": "v2", "separator": "."},
    {"name": "default", "separator": "."},
)


@dataclass(frozen=True)
class Root:
    """`members` has the document of each array and group by its path, once they are laid out."""

    attrs: Mapping[str, Any]
    members: Mapping[str, Document]

    @property
    def arrays(self) -> dict[str, Document]:
        return {name: member for name, member in self.members.items() if "shape" in member}

    def twins(self, name: str) -> int:
        """How many other members have this name but for case."""
        return sum(other != name and folded(other) == folded(name) for other in self.members)

    def with_attrs(self, attrs: Mapping[str, Any]) -> Self:
        return type(self)({**self.attrs, **attrs}, self.members)

    def with_array(
        self,
        name: str,
        dtype: Any,
        shape: tuple[int, ...],
        chunks: tuple[int, ...] | None = None,
        **options: Any,
    ) -> Self:
        """With the groups above it. Without `chunks` it is one chunk."""
        objects: dict[str, Any] = {}
        twins = self.twins(name) + (name != "progress" and folded(name) == "progress")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of types that Zarr 3 has yet to specify
            zarr.create_array(
                MemoryStore(objects),
                name=name,
                shape=shape,
                chunks=chunks or tuple(max(1, size) for size in shape),
                dtype=str if np.dtype(dtype).kind == "U" else dtype,
                compressors=[Crc32cCodec()] if name == LEDGER else [ZstdCodec(), Crc32cCodec()],
                chunk_key_encoding=_KEY_ENCODINGS[twins % len(_KEY_ENCODINGS)],
                zarr_format=3,
                **options,
            )
        new = {
            key.removesuffix(f"/{DOCUMENT}"): json.loads(value.to_bytes())
            for key, value in objects.items()
            if key != DOCUMENT
        }
        return type(self)(self.attrs, {**new, **self.members, name: new[name]})

    def checksums(self) -> dict[str, int]:
        """Of each attribute but the versions, and of what decides the values of each array."""
        parts = {k: v for k, v in self.attrs.items() if not k.endswith(("_version", CHECKSUMS))}
        for name, array in self.arrays.items():
            meanings = [array.get("attributes", {}).get(key) for key in _MEANINGS]
            parts[f"{name}/"] = [*map(array.get, (*_STRUCTURE, "dimension_names")), *meanings]
        return {k: zlib.crc32(json.dumps(v, sort_keys=True).encode()) for k, v in parts.items()}

    def to_bytes(self) -> bytes:
        attrs = dict(self.attrs)
        if attrs["format_version"] > 1:
            attrs[CHECKSUMS] = json.dumps(self.checksums(), sort_keys=True)
        document: Document = {"attributes": attrs, "zarr_format": 3, "node_type": "group"}
        if self.members:
            # Zarr's reader needs the members of one group to be next to each other.
            members = dict(sorted(self.members.items(), key=lambda m: (m[0].count("/"), m[0])))
            inline = {"kind": "inline", "must_understand": False, "metadata": members}
            document["consolidated_metadata"] = inline
        return json.dumps(document, indent=1).encode()


def read_root(location: Location, *, checked: bool = True) -> Root | None:
    """None if nothing is there. Unless `checked`, its settings may be damaged."""
    (text,) = location.get([DOCUMENT])
    if text is None and location.is_vacant():
        return None
    root = parsed(text)
    if root is None or root.attrs.get("format") != FORMAT:
        raise PlanescanError(
            f"{location.name} exists and is not a planescan store, or its {DOCUMENT} is lost or "
            "damaged. It is left as it is. Choose another path."
        )
    version = root.attrs.get("format_version", "unknown")
    if version not in range(1, FORMAT_VERSION + 1):
        raise PlanescanError(
            f"{location.name} has format version {version}, and this planescan reads up to "
            f"version {FORMAT_VERSION}. Upgrade planescan."
        )
    if not (LEDGER in root.members if root.members else version == 1 or CHECKSUMS in root.attrs):
        raise PlanescanError(
            f"{location.name} is not a planescan store: it has no ledger, like a result that was "
            "saved with to_zarr. It is left as it is. Open it with xarray.open_zarr."
        )
    if checked and version > 1 and (changed := _changed(root)):
        raise PlanescanError(
            f"{location.name} is damaged: {changed} in {DOCUMENT} has been altered. Restore that "
            "file, or scan anew with overwrite=True or --overwrite."
        )
    return root


def parsed(text: bytes | None) -> Root | None:
    try:
        document = json.loads(text or b"")
        members = (document.get("consolidated_metadata") or {"metadata": {}})["metadata"]
        return Root(dict(document["attributes"]), {k: dict(v) for k, v in members.items()})
    except (ValueError, KeyError, TypeError, AttributeError):
        return None


def _changed(root: Root) -> str | None:
    """Attributes and arrays that a user has added have no checksum, and do no harm."""
    try:
        recorded, found = json.loads(root.attrs[CHECKSUMS]).items(), root.checksums()
    except (ValueError, KeyError, TypeError, AttributeError):
        return CHECKSUMS
    return next((key.rstrip("/") for key, value in recorded if found.get(key) != value), None)

"""The root `zarr.json`, which holds the settings and the metadata of every array.

Zarr builds each object in memory, and the store is only asked to get and set whole ones. So it
needs no hard links.
"""

import json
import warnings
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore

from ..names import folded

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
    """What planescan has put into a store, without what a user has added.

    Attributes:
        members: The document of each array and group by its path, once they are laid out.
        added: The user's own attributes.
        needs_repair: Whether `zarr.json` or its spare copy has been lost or rewritten.
    """

    attrs: Mapping[str, Any]
    members: Mapping[str, Document]
    added: Mapping[str, Any] = field(default_factory=dict)
    needs_repair: bool = False

    @property
    def arrays(self) -> dict[str, Document]:
        return {name: member for name, member in self.members.items() if "shape" in member}

    def twins(self, name: str) -> int:
        """How many other members have this name but for case."""
        return sum(other != name and folded(other) == folded(name) for other in self.members)

    def with_attrs(self, attrs: Mapping[str, Any]) -> Self:
        return replace(self, attrs={**self.attrs, **attrs})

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
        options.setdefault("chunk_key_encoding", _KEY_ENCODINGS[twins % len(_KEY_ENCODINGS)])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of types that Zarr 3 has yet to specify
            zarr.create_array(
                MemoryStore(objects),
                name=name,
                shape=shape,
                chunks=chunks or tuple(max(1, size) for size in shape),
                dtype=str if np.dtype(dtype).kind == "U" else dtype,
                compressors=[Crc32cCodec()] if name == LEDGER else [ZstdCodec(), Crc32cCodec()],
                zarr_format=3,
                **options,
            )
        new = {
            key.removesuffix(f"/{DOCUMENT}"): json.loads(value.to_bytes())
            for key, value in objects.items()
            if key != DOCUMENT
        }
        return replace(self, members={**new, **self.members, name: new[name]})

    def checksums(self) -> dict[str, int]:
        """Of each attribute but the versions, and of what decides the values of each array."""
        parts = {k: v for k, v in self.attrs.items() if not k.endswith(("_version", CHECKSUMS))}
        for name, array in self.arrays.items():
            meanings = [array.get("attributes", {}).get(key) for key in _MEANINGS]
            parts[f"{name}/"] = [*map(array.get, (*_STRUCTURE, "dimension_names")), *meanings]
        return {k: zlib.crc32(json.dumps(v, sort_keys=True).encode()) for k, v in parts.items()}

    def to_bytes(self, attrs: Mapping[str, Any], members: Mapping[str, Document]) -> bytes:
        """With these attributes and members of the user's."""
        attrs = {**attrs, **self.attrs}
        if attrs["format_version"] > 1:
            attrs[CHECKSUMS] = json.dumps(self.checksums(), sort_keys=True)
        document = group_document(attrs)
        if self.members:
            # Zarr's reader needs the members of one group to be next to each other.
            both = {**members, **self.members}.items()
            ordered = dict(sorted(both, key=lambda member: (member[0].count("/"), member[0])))
            inline = {"kind": "inline", "must_understand": False, "metadata": ordered}
            document["consolidated_metadata"] = inline
        return strict_json(document, indent=1).encode()

    @classmethod
    def of(cls, attrs: Mapping[str, Any], members: Mapping[str, Document]) -> Self:
        """From what was read as JSON."""
        numbers = {
            key: float(value)
            for key, value in attrs.items()
            if key.startswith("param_") and value in ("Infinity", "-Infinity")
        }
        return cls({**attrs, **numbers}, {name: dict(member) for name, member in members.items()})


def group_document(attrs: Mapping[str, Any]) -> Document:
    return {"attributes": attrs, "zarr_format": 3, "node_type": "group"}


def strict_json(value: Any, **options: Any) -> str:
    """JSON has no infinity and no NaN, so these become strings, as in Zarr's own metadata."""
    return json.dumps(json.loads(json.dumps(value), parse_constant=str), **options)


def parsed(text: bytes | None) -> Root | None:
    try:
        document = json.loads(text or b"")
        members = (document.get("consolidated_metadata") or {"metadata": {}})["metadata"]
        return Root.of(dict(document["attributes"]), members)
    except (ValueError, KeyError, TypeError, AttributeError):
        return None


def recorded_checksums(root: Root) -> dict[str, int] | None:
    try:
        return dict(json.loads(root.attrs[CHECKSUMS]))
    except (ValueError, KeyError, TypeError):
        return None

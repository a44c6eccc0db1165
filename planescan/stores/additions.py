"""The arrays and attributes that users have added to a store, and that planescan must keep."""

import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np

from ..errors import PlanescanError, listed, warn
from ..names import folded
from ..numerics import Array
from .chunks import Chunks
from .location import Location
from .metadata import CHECKSUMS, DOCUMENT, Document, Root, recorded_checksums, strict_json


def added_attributes(document: Root, own: Root | None) -> dict[str, Any]:
    """Those of a `zarr.json` that neither its own checksums nor `own` name."""
    ours = {CHECKSUMS, *(recorded_checksums(document) or ()), *(own.attrs if own else ())}
    ours |= {f"{part}_version" for part in ("format", "planescan", "jax", "method")}
    return {key: value for key, value in document.attrs.items() if key not in ours}


def own_members(root: Root) -> dict[str, Document]:
    """Of a root that may list a user's too. If its settings are too damaged to tell, all count."""
    with suppress(ValueError, KeyError, TypeError):
        named = [*json.loads(root.attrs["outputs"]), *json.loads(root.attrs.get("annex", "[]"))]
        dims = (root.members.get(name, {}).get("dimension_names") or () for name in named)
        ours = {"progress", *named, *(dim for some in dims for dim in some)}
        return {path: member for path, member in root.members.items() if path.split("/")[0] in ours}
    return dict(root.members)


def added_members(location: Location, root: Root) -> dict[str, Document]:
    """From the store itself, since not every program brings the root's list up to date."""
    ours = {"progress", *map(folded, root.members)}
    return dict(_members(location, [n for n in location.children() if folded(n) not in ours]))


def _members(location: Location, paths: list[str]) -> Iterator[tuple[str, Document]]:
    paths = [path for path in paths if path.rpartition("/")[2] != DOCUMENT]
    for path, text in zip(paths, location.get([f"{p}/{DOCUMENT}" for p in paths]), strict=True):
        with suppress(ValueError, KeyError, TypeError):
            document = json.loads(text or b"")
            is_group = document["node_type"] == "group"
            yield path, {k: v for k, v in document.items() if k != "consolidated_metadata"}
            if is_group:
                yield from _members(location, [f"{path}/{n}" for n in location.children(path)])


def make_way(
    location: Location, old: Root, names: Collection[str], labels: Mapping[str, Array]
) -> None:
    """Prepare the user's arrays for another scan, whose arrays have these names and labels.

    An array along an axis that is about to change keeps the old values, under another name.
    """
    added = added_members(location, old) if old.members else {}
    if clashes := [name for name in added if folded(name) in map(folded, names)]:
        raise PlanescanError(
            f"{location.name} holds your own array {clashes[0]}, and this scan would write one of "
            "that name. The store is left as it is. Rename your array, or choose another store."
        )
    arrays = {n: d for n, d in added.items() if d.get("dimension_names") and "/" not in n}
    renamed = dict[str, str]()
    for dim in dict.fromkeys(dim for array in arrays.values() for dim in array["dimension_names"]):
        values = _labels(location, old, dim)
        if values is not None and not (dim in labels and np.array_equal(values, labels[dim])):
            choices = (f"{dim}_earlier{f'_{k}' if k > 1 else ''}" for k in count(1))
            renamed[dim] = next(name for name in choices if name not in {*added, *names})
            _write_labels(location, renamed[dim], values)
    moved = [name for name in arrays if renamed.keys() & set(arrays[name]["dimension_names"])]
    for name in moved:
        dims = [renamed.get(dim, dim) for dim in arrays[name]["dimension_names"]]
        document = arrays[name] | {"dimension_names": dims}
        location.put({f"{name}/{DOCUMENT}": strict_json(document).encode()})
    if moved:
        warn(
            f"{location.name} keeps your own {listed(moved)}, along the axes of the earlier scan. "
            f"These are now named {listed(renamed.values())}."
        )


def _labels(location: Location, root: Root, dim: str) -> Array | None:
    if dim not in root.arrays:
        return None
    chunks = Chunks(dim, root.arrays[dim])
    (data,) = location.get([chunks.key()])
    return chunks.decoded({} if data is None else {chunks.key(): data})


def _write_labels(location: Location, name: str, values: Array) -> None:
    root = Root({}, {}).with_array(name, values.dtype, values.shape, dimension_names=[name])
    document = root.members[name]
    location.put(Chunks(name, document).encoded(values))
    location.put({f"{name}/{DOCUMENT}": strict_json(document).encode()})

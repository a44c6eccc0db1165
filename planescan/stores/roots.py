"""Read and write the root, which is kept twice.

Other programs rewrite `zarr.json`: xarray empties its attributes whenever it adds an array. So the
spare copy decides, and `zarr.json` counts only if it agrees, or if the store has no sound spare.
"""

import json
import zlib
from contextlib import suppress
from dataclasses import replace

from ..errors import PlanescanError
from .additions import added_attributes, added_members, own_members
from .location import Location, Unreadable
from .metadata import (
    CHECKSUMS,
    DOCUMENT,
    FORMAT,
    FORMAT_VERSION,
    LEDGER,
    Root,
    group_document,
    parsed,
    recorded_checksums,
    strict_json,
)

# Releases that know no spare remove all of `progress` when they overwrite, so none goes stale.
SPARE = "progress/settings"
_SPARE_DOCUMENT = f"{SPARE}/{DOCUMENT}"
_VERSIONS = range(1, FORMAT_VERSION + 1)


def read_root(location: Location, *, checked: bool = True) -> Root | None:
    """None if nothing is there. Unless `checked`, its settings may be damaged."""
    (text,), spare_text = location.get([DOCUMENT]), _spare_text(location)
    if text is None and spare_text is None and location.is_vacant():
        return None
    root, spare = parsed(text), _parsed_spare(spare_text)
    if spare and not (root and (_agrees(root, spare) or _is_of_another_format(root))):
        _require_ours(location, spare)
        added = added_attributes(root, spare) if root and "format" not in root.attrs else {}
        return replace(spare, added=added, needs_repair=True)
    root = _require_ours(location, root)
    _require_ledger(location, root)
    if checked and not spare and root.attrs["format_version"] > 1 and (changed := _changed(root)):
        raise PlanescanError(
            f"{location.name} is damaged: {changed} in {DOCUMENT} has been altered. Restore that "
            "file, or scan anew with overwrite=True or --overwrite."
        )
    # Nothing in an older store of format 1 tells the user's attributes from ours.
    added = added_attributes(root, spare) if spare or CHECKSUMS in root.attrs else {}
    attrs = {key: value for key, value in root.attrs.items() if key not in {*added, CHECKSUMS}}
    members = spare.members if spare else own_members(root)
    return Root(attrs, members, added, needs_repair=spare is None and spare_text is not None)


def deciding_text(location: Location) -> bytes | None:
    """While this stays the same, so does planescan's part of the root."""
    return _spare_text(location) or location.get([DOCUMENT])[0]


def _spare_text(location: Location) -> bytes | None:
    with suppress(Unreadable):  # a bucket that may not be listed forbids what it lacks
        return location.get([_SPARE_DOCUMENT])[0]
    return None


def write_root(location: Location, root: Root, *, anew: bool = False) -> None:
    """It keeps what users have added, but their attributes go if the scan is stored `anew`.

    The spare goes last. A run that is killed between the two is thus resumed from the older state,
    and writes both again.
    """
    present = None if anew else parsed(location.get([DOCUMENT])[0])
    attrs = added_attributes(present, root) if present else {}
    members = added_members(location, root) if root.members else {}
    settings = json.loads(strict_json({"attributes": root.attrs, "members": root.members}))
    spare = group_document({**settings, "checksum": _checksum(settings)})
    location.put(
        {DOCUMENT: root.to_bytes(attrs, members), _SPARE_DOCUMENT: json.dumps(spare).encode()}
    )


def _checksum(settings: object) -> int:
    return zlib.crc32(json.dumps(settings, sort_keys=True).encode())


def _parsed_spare(text: bytes | None) -> Root | None:
    with suppress(ValueError, KeyError, TypeError, AttributeError):
        settings = json.loads(text or b"")["attributes"]
        if settings.pop("checksum") == _checksum(settings):
            return Root.of(settings["attributes"], settings["members"])
    return None


def _agrees(root: Root, spare: Root) -> bool:
    wanted = spare.checksums()
    is_vouched = spare.attrs["format_version"] == 1 or recorded_checksums(root) == wanted
    is_same_format = root.attrs.get("format_version") == spare.attrs["format_version"]
    return is_same_format and is_vouched and root.checksums().items() >= wanted.items()


def _is_of_another_format(root: Root) -> bool:
    version = root.attrs.get("format_version")
    return root.attrs.get("format") == FORMAT and type(version) is int and version > FORMAT_VERSION


def _require_ours(location: Location, root: Root | None) -> Root:
    if root and LEDGER in root.members and "format" not in root.attrs:
        raise PlanescanError(
            f"{location.name} has lost its settings, as when xarray adds an array to the store of "
            f"an older planescan. Its values are safe: open it with xarray.open_zarr, or restore "
            f"its {DOCUMENT}."
        )
    if root is None or root.attrs.get("format") != FORMAT:
        raise PlanescanError(
            f"{location.name} exists and is not a planescan store, or its {DOCUMENT} is lost or "
            "damaged. It is left as it is. Choose another path."
        )
    version = root.attrs.get("format_version", "unknown")
    if version not in _VERSIONS:
        raise PlanescanError(
            f"{location.name} has format version {version}, and this planescan reads up to "
            f"version {FORMAT_VERSION}. Upgrade planescan."
        )
    return root


def _require_ledger(location: Location, root: Root) -> None:
    is_founded = root.attrs["format_version"] == 1 or CHECKSUMS in root.attrs
    if not (LEDGER in root.members if root.members else is_founded):
        raise PlanescanError(
            f"{location.name} is not a planescan store: it has no ledger, like a result that was "
            "saved with to_zarr. It is left as it is. Open it with xarray.open_zarr."
        )


def _changed(root: Root) -> str | None:
    """Attributes and arrays that a user has added have no checksum, and do no harm."""
    if (recorded := recorded_checksums(root)) is None:
        return CHECKSUMS
    found = root.checksums()
    return next((key.rstrip("/") for key in recorded if found.get(key) != recorded[key]), None)

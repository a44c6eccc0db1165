"""Shorthands for the tests of stores."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

from planescan.cli import main
from planescan.stores import Location, read_root
from planescan.stores.store import StoreSink
from scans import henon_plane, scan

SHORT = {"transient": 300, "steps": 300}
PLANE = henon_plane(6, 4)
OPTIONS = {"measure": ["mle", "period", "regime", "average"], "tile": 6, **SHORT}
VERSION_1 = Path(__file__).parent / "engine" / "stores" / "version-1.zarr"


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def without_spare(path, **attrs):
    """Make it a store of an older release, with these attributes changed or, if None, left out."""
    root = read_root(Location(path))
    changed = {key: value for key, value in {**root.attrs, **attrs}.items() if value is not None}
    (path / "zarr.json").write_bytes(replace(root, attrs=changed).to_bytes({}, {}))
    shutil.rmtree(path / "progress/settings")


def interrupted(tiles, system, axes, **options):
    """Scan until Ctrl-C comes, after so many tiles."""
    write, left = StoreSink.write, iter(range(tiles))

    def write_or_stop(*arguments):
        if next(left, None) is None:
            raise KeyboardInterrupt
        write(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(StoreSink, "write", write_or_stop)
        with pytest.raises(KeyboardInterrupt, match="same call resumes"):
            scan(system, axes, **options)


def delete(file, rng=None):
    file.unlink()


def empty(file, rng=None):
    file.write_bytes(b"")


def cut(file, rng):
    file.write_bytes(file.read_bytes()[: rng.integers(file.stat().st_size)])


def flip(file, rng):
    data = bytearray(file.read_bytes())
    data[rng.integers(len(data))] ^= 1 << rng.integers(8)
    file.write_bytes(data)


HARMS = [delete, empty, cut, flip]


def command(*words):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    return result.exit_code, result.output

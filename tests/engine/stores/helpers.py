from pathlib import Path

import pytest

from planescan.stores.store import StoreSink
from scans import scan

SHORT = {"transient": 300, "steps": 300}
VERSION_1 = Path(__file__).with_name("version-1.zarr")


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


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

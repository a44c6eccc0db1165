"""Hundreds of stores, each damaged or cut short in another way."""

import errno
import shutil
from functools import partial

import numpy as np
import pytest
import zarr

import planescan as ps
from planescan.models import henon
from scans import assert_same_results, henon_plane, scan
from storing import HARMS, OPTIONS, PLANE, SHORT, command, contents
from systems import CURVE

JOBS = {
    "scan": partial(scan, henon, PLANE, **OPTIONS),
    "basins": partial(
        ps.basins,
        CURVE,
        {"x": np.linspace(-6, 6, 20)},
        tile=7,
        progress=False,
        **SHORT,
    ),
}


@pytest.mark.parametrize(
    ("job", "trials"),
    [("scan", 150), ("basins", 50)],
)
def test_random_damage_gives_the_right_result_or_an_error(tmp_path, job, trials):
    path = tmp_path / "damaged.zarr"
    original, rng = tmp_path / "original", np.random.default_rng(trials)
    expected, outcomes = JOBS[job](store=original).load(), set()
    files = sorted(f.relative_to(original) for f in contents(original) if f.stat().st_size)
    for _ in range(trials):
        shutil.rmtree(path, ignore_errors=True)
        shutil.copytree(original, path)
        chosen = [files[k] for k in rng.choice(len(files), rng.integers(1, 4), replace=False)]
        chosen = ["zarr.json"] if rng.random() < 0.2 else chosen
        for file in chosen:
            HARMS[min(3, rng.integers(6))](path / file, rng)
        try:
            assert_same_results(ps.open(path).load(), expected)
            outcomes.add("right")
        except ps.PlanescanError:
            outcomes.add("noticed")
        try:
            assert_same_results(JOBS[job](store=path), expected)
        except ps.PlanescanError:
            assert "zarr.json" in map(str, chosen)
        else:
            assert command("info", path, "--verify")[0] == 0
    assert outcomes == {"right", "noticed"}


class FillingDisk(zarr.storage.WrapperStore):
    def __init__(self, store, room):
        super().__init__(store)
        self.room = room

    def _with_store(self, store):
        return type(self)(store, self.room)

    async def set(self, key, value):
        if next(self.room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        await super().set(key, value)

    async def set_if_not_exists(self, key, value):
        if not await self.exists(key):
            await self.set(key, value)


def test_a_full_disk_at_any_write_loses_nothing():
    axes, options = henon_plane(4, 2), {"tile": 4, **SHORT}
    expected = scan(henon, axes, **options)
    for writes in range(100):
        disk = zarr.storage.MemoryStore()
        try:
            scan(henon, axes, store=FillingDisk(disk, iter(range(writes))), **options)
            break
        except OSError as error:
            assert "Free some space" in str(error)  # noqa: PT017
        assert_same_results(scan(henon, axes, store=disk, **options), expected)
    assert 15 < writes < 99

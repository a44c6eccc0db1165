"""A real Dask cluster of worker processes on this machine."""

import os
import signal
import threading
import time

import numpy as np
import pytest
import zarr
from click.testing import CliRunner

import planescan as ps
from planescan.cli import main
from planescan.cli.options import _client
from planescan.stores import location
from planescan.stores.store import StoreSink
from scans import assert_same_results, henon_plane, scan, shares

distributed = pytest.importorskip("distributed")


def test_cluster(tmp_path, monkeypatch):
    """One test, since starting workers is what takes the time."""
    monkeypatch.chdir(tmp_path)
    gain = 1.0
    system = ps.Map(
        lambda s, a, b: (1 - gain * a * s[0] ** 2 + s[1], b * s[0]), ("x", "y"), initial=(0, 0)
    )
    axes, short = henon_plane(30, 30), {"transient": 300, "steps": 300}
    expected = scan(system, axes, **short)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "host": "127.0.0.1",
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        for store in (None, zarr.storage.WrapperStore(zarr.storage.MemoryStore())):
            assert_same_results(scan(system, axes, client=client, store=store, **short), expected)
        stop = threading.Event()
        assert_same_results(scan(system, axes, client=client, cancel=stop, **short), expected)
        refined = ps.refine(expected, system, client=client, progress=False)
        assert_same_results(refined, ps.refine(expected, system, progress=False))
        auto = {"steps": "auto", "dtype": "mixed"}
        assert_same_results(scan(system, axes, client=client, **auto), scan(system, axes, **auto))

        starts = ps.models.rm_euler, {"x": np.linspace(0.1, 14, 20), "y": np.linspace(0.1, 40, 20)}
        mapped = ps.basins(*starts, progress=False)
        line = {"system": ps.models.rm_euler, "axes": {"K": np.linspace(10.16, 10.17, 6)}}
        line |= {"starts": {"x": (1, 10), "y": (1, 30)}, "samples": 4, "max_steps": 20_000}
        assert_same_results(shares(**line, client=client, tile=2), shares(**line))

        monkeypatch.setattr(StoreSink, "write", lambda *_: pytest.fail("workers must write"))
        assert_same_results(
            ps.basins(*starts, client=client, store="b.zarr", progress=False), mapped
        )
        address = ["--scheduler", cluster.scheduler_address]
        run = CliRunner().invoke(
            main, ["scan", "henon", "-a", "a=1:1.4:9", "-o", "cli.zarr", *address]
        )
        assert "9 of 9 cells" in run.output

        victim, missing_at_death = next(iter(client.run(os.getpid).values())), []

        def kill_a_worker():
            while len(list(tmp_path.glob("cluster.zarr/progress/tiles/c/*/0"))) < 5:
                time.sleep(0.01)
            os.kill(victim, signal.SIGKILL)
            missing_at_death.append(ps.open("cluster.zarr").attrs["cells_missing"])

        killer = threading.Thread(target=kill_a_worker, daemon=True)
        killer.start()
        result = scan(system, axes, client=client, store="cluster.zarr", tile=10, **short)
        killer.join()
    assert missing_at_death[0] > 0
    assert result.attrs["backend"] == "cpu"
    assert_same_results(result, expected)


def test_a_worker_tries_a_failed_write_again(tmp_path, monkeypatch):
    failures, replacing = [OSError("stale file handle")] * 2, location.replacing

    def flaky(file):
        if "period/c" in file.as_posix() and failures:
            raise failures.pop()
        return replacing(file)

    monkeypatch.setattr(location, "replacing", flaky)
    options = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with distributed.Client(protocol="tcp://", host="127.0.0.1", **options) as client:
        result = scan(ps.models.henon, henon_plane(), client=client, store=tmp_path / "s.zarr")
    assert not failures
    assert_same_results(result, scan(ps.models.henon, henon_plane()))


@pytest.mark.parametrize(
    ("address", "warns"),
    [
        ("node7:8786", True),
        ("tcp://node7:8786", True),
        ("tls://node7:8786", False),
        ("localhost:1", False),
    ],
)
def test_a_scheduler_that_anyone_can_reach_gets_a_warning(address, warns, monkeypatch):
    monkeypatch.setattr("distributed.Client", lambda address: None)
    with ps.PlanescanWarning.collected() as messages:
        _client(address)
    assert any("run code as you" in message for message in messages) == warns

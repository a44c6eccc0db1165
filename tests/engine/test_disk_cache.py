from collections import OrderedDict

import jax
import pytest

import planescan as ps
from planescan.wavefront import disk_cache, kernel_cache
from planescan_kernels import CpuBackend
from scans import assert_same_results, scan


@pytest.fixture
def restart(monkeypatch, tmp_path):
    """Scan as a new process would, and count the kernels that it compiles."""
    monkeypatch.setenv("PLANESCAN_CACHE_DIR", str(tmp_path))
    made, compile_ = [], CpuBackend.compile
    monkeypatch.setattr(CpuBackend, "compile", lambda *a: made.append(1) or compile_(*a))

    def run(top=1):
        made.clear()
        monkeypatch.setattr(kernel_cache, "_kernels", OrderedDict())
        return scan(
            ps.Map(lambda x, r: r * x * (top - x), "x"), {"r": [2.5, 3.5]}, initial=0.3
        ), len(made)

    return run


def test_kernels_are_reused_but_never_for_other_equations_or_when_damaged(restart, tmp_path):
    expected, kernels = restart()
    assert kernels == len(list(tmp_path.iterdir())) > 0
    again, count = restart()
    assert count == 0
    assert_same_results(again, expected)

    damaged = next(tmp_path.iterdir())
    damaged.write_bytes(damaged.read_bytes()[:-50])
    again, count = restart()
    assert count == 1
    assert_same_results(again, expected)
    other, count = restart(top=1 + 1e-15)
    assert 0 < count < kernels  # some hold no equations
    assert (other["mle"] != expected["mle"]).any()


def test_a_cache_that_cannot_be_written_does_no_harm(restart, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PLANESCAN_CACHE_DIR", str(tmp_path / "file"))
    assert restart()[0]["period"].values.tolist() == [1, 4]


@pytest.mark.exhaustive
def test_forced_noisy_and_large_systems_are_kept_too(monkeypatch):
    def step(x, n, key, r):
        return r * x + n + jax.random.normal(key, x.shape)

    keys = []
    monkeypatch.setattr(
        disk_cache, "file_for", lambda key, f=disk_cache.file_for: keys.append(f(key))
    )
    system = ps.Map(step, [f"x{k}" for k in range(9)], time="n", time_period=2, key="key")
    scan(system, {"r": [0.5]}, initial=lambda r: [r] * 9, steps=64)
    assert keys
    assert all(keys)

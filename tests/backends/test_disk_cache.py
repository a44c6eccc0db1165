"""The kernels of every kind of system have a key that means the same in another process."""

import jax

import planescan as ps
from planescan.wavefront import disk_cache
from scans import scan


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

"""Kernels are kept between processes."""

import pytest

import planescan as ps
from internals import first_step_in_a_kernel, forget_kernels, grid_of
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
        forget_kernels(monkeypatch)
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


def test_a_cache_that_cannot_be_written_does_no_harm(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PLANESCAN_CACHE_DIR", str(tmp_path / "file"))
    forget_kernels(monkeypatch)
    assert first_step_in_a_kernel(grid_of(ps.models.logistic, {"r": [2.0]}, 0.25)) == 0.375

"""Which edits of the source make the cached kernels stale."""

import shutil
from pathlib import Path

import pytest

import planescan as ps
import planescan_kernels
from planescan.wavefront import disk_cache


@pytest.fixture
def source(tmp_path, monkeypatch):
    """A copy of both packages, which the cache takes for the real ones."""
    monkeypatch.setenv("PLANESCAN_CACHE_DIR", str(tmp_path / "cache"))
    for package in (ps, planescan_kernels):
        folder, ignored = Path(package.__file__).parent, shutil.ignore_patterns("__pycache__")
        shutil.copytree(folder, tmp_path / folder.name, ignore=ignored)
    monkeypatch.setattr(disk_cache, "__file__", str(tmp_path / "planescan/wavefront/disk_cache.py"))
    monkeypatch.setattr(planescan_kernels, "__file__", str(tmp_path / "planescan_kernels/x.py"))
    monkeypatch.setattr(disk_cache, "_compiler", disk_cache._compiler.__wrapped__)
    return tmp_path


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("planescan/orbits/__init__.py", True),
        ("planescan/a_new_package/stage.py", True),
        ("planescan_kernels/elementary/fits.json", True),
        ("planescan_kernels/plot/stage.py", True),
        ("planescan/plot/__init__.py", False),
        ("planescan/orbits/__pycache__/start.pyc", False),
    ],
)
def test_only_what_can_make_a_kernel_counts(source, name, counts):
    before = disk_cache.file_for("key")
    (source / name).parent.mkdir(exist_ok=True)
    with (source / name).open("a") as file:
        file.write("\n")
    assert (disk_cache.file_for("key") != before) == counts


def test_a_key_that_means_nothing_to_another_process_has_no_file(source):
    assert disk_cache.file_for(("key", 1.5, None)).parent == source / "cache"
    assert disk_cache.file_for(("key", object())) is None

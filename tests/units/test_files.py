"""A file is written whole or not at all."""

import errno
import os
import stat
import sys

import pytest

from planescan import files
from planescan.files import whole_file
from planescan.stores import Location, location

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links and modes")


def write(file, data=b"new", error=None):
    with whole_file(file) as stream:
        stream.write(data)
        if error:
            raise error


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
def test_a_failure_leaves_the_earlier_file_and_no_draft(tmp_path, error):
    write(file := tmp_path / "table.csv", b"old")
    with pytest.raises(type(error), match="table.csv.*Free some space" if error.args else None):
        write(file, error=error)
    assert [(one, one.read_bytes()) for one in tmp_path.iterdir()] == [(file, b"old")]


def test_a_file_that_is_briefly_in_use_is_waited_for(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(), PermissionError()], os.replace

    def when_free(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(files.os, "replace", when_free)
    write(tmp_path / "a")
    assert (tmp_path / "a").read_bytes() == b"new"


@posix
def test_a_link_is_followed_and_the_mode_is_kept(tmp_path):
    write(file := tmp_path / ("long" * 60), b"old")
    file.chmod(0o640)
    (link := tmp_path / "link").symlink_to(file)
    write(link)
    assert (link.is_symlink(), file.read_bytes(), file.stat().st_mode & 0o777) == (
        True,
        b"new",
        0o640,
    )


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write(pipe)
    assert (os.read(reader, 9), stat.S_ISFIFO(pipe.stat().st_mode)) == (b"new", True)
    os.close(reader)


def test_names_that_windows_cannot_store_are_refused_there(tmp_path, monkeypatch):
    place = Location(tmp_path)
    monkeypatch.setattr(location.sys, "platform", "win32")
    place.require_possible(["auxin", "A[0,1]", "p['N']", "p.r", "λ", "com"])
    for name in ("aux", "CON", "nul.x", "com1", "p['N*']", 'p["r"]', "p['a:b']"):
        with pytest.raises(ValueError, match="Windows allows no folder"):
            place.require_possible([name])

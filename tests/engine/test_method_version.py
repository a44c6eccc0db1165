"""A result records the version of its method, and a run under another version says so."""

import json
import warnings

import numpy as np
import pytest
import zarr
from click.testing import CliRunner

import planescan as ps
from planescan.cli import main
from planescan.method import METHOD_VERSION
from planescan.models import logistic
from planescan.stores import provenance

HOW = {"backend": "cpu", "progress": False}
NEXT = METHOD_VERSION + 1
WARNING = f"version {METHOD_VERSION}, and this planescan has method version {NEXT}.*overwrite"


def scan(**options):
    """The cells so near to the flip at 3 stay unresolved."""
    axes = {"r": 3 - 1e-5 * np.arange(1, 5)}
    return ps.scan(logistic, axes, transient=10, steps=20, tile=2, **HOW, **options)


def files(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.fixture
def store(tmp_path):
    scan(store=tmp_path / "s.zarr")
    return tmp_path / "s.zarr"


@pytest.fixture
def upgrade(monkeypatch):
    return lambda: monkeypatch.setattr(provenance, "METHOD_VERSION", NEXT)


def test_results_record_their_method(store):
    for attrs in (scan().attrs, zarr.open_group(store).attrs, ps.refine(store, **HOW).attrs):
        assert attrs["method_version"] == METHOD_VERSION
        assert "later_method_versions" not in attrs


def test_a_resume_under_another_method_warns_and_the_store_names_both(store, upgrade):
    (store / "mle/c/1").unlink()
    upgrade()
    with pytest.warns(ps.PlanescanWarning, match=WARNING) as caught:
        resumed = scan(store=store)
    assert len(caught) == 1
    assert resumed.attrs["method_version"] == METHOD_VERSION
    assert json.loads(resumed.attrs["later_method_versions"]) == [NEXT]
    said = CliRunner().invoke(main, ["info", "--verify", str(store)]).output
    assert f"version {METHOD_VERSION} and version {NEXT}" in said
    assert "No damage found" in said


def test_the_warning_comes_before_any_write(store, upgrade):
    (store / "mle/c/1").unlink()
    before = files(store)
    upgrade()
    for call in (lambda: scan(store=store), lambda: ps.refine(store, **HOW)):
        with warnings.catch_warnings(action="error"), pytest.raises(ps.PlanescanWarning):
            call()
    assert files(store) == before


def test_a_finished_store_of_another_method_warns_and_stays_as_it_is(store, upgrade):
    before = files(store)
    upgrade()
    with pytest.warns(ps.PlanescanWarning, match=WARNING):
        scan(store=store)
    assert files(store) == before


@pytest.mark.parametrize("stored", [False, True])
def test_refine_under_another_method_warns(store, upgrade, stored):
    first = ps.open(store) if stored else scan()
    upgrade()
    with pytest.warns(ps.PlanescanWarning, match=WARNING):
        refined = ps.refine(first, **HOW)
    assert json.loads(refined.attrs["later_method_versions"]) == [NEXT]
    assert "later_method_versions" not in first.attrs


def test_overwriting_gives_a_store_of_one_method(store, upgrade):
    earlier = ps.open(store)
    upgrade()
    attrs = scan(store=store, overwrite=True).attrs
    assert (attrs["method_version"], "later_method_versions" in attrs) == (NEXT, False)
    with pytest.raises(ps.PlanescanError, match="replaced since"):
        earlier.load()


def test_a_store_of_format_2_without_the_attribute_is_of_method_2(store):
    document = json.loads((store / "zarr.json").read_text())
    del document["attributes"]["method_version"]
    (store / "zarr.json").write_text(json.dumps(document))
    assert ps.open(store).attrs["method_version"] == 2

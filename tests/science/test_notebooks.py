"""Every notebook runs from top to bottom, at its smallest size."""

from pathlib import Path

import pytest

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def test_notebooks_are_found():
    assert NOTEBOOKS


@each_notebook
def test_notebook_is_saved_without_a_run(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert not any(cell.outputs or cell.execution_count for cell in code_cells(notebook))


@each_notebook
def test_notebook_draws_its_figures_and_leaves_no_files(path, tmp_path, monkeypatch):
    monkeypatch.setenv("PLANESCAN_RESOLUTION", "tiny")
    monkeypatch.delenv("MPLBACKEND", raising=False)  # it would replace the inline figures
    notebook = nbformat.read(path, as_version=4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()

    for cell in code_cells(notebook):
        if "ps.plot." in cell.source:
            assert any("image/png" in out.get("data", {}) for out in cell.outputs), cell.source
        assert not any("PlanescanWarning" in out.get("text", "") for out in cell.outputs)
    assert not list(tmp_path.iterdir())

"""What a saved figure holds."""

import base64
import io
import pickle
import re

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from PIL import Image

import planescan as ps
from figures import colour_at, legend, new_axes


def saved(figure, kind):
    figure.savefig(file := io.BytesIO(), format=kind)
    return file.getvalue()


def images_in_svg(figure):
    found = re.findall(rb"data:image/png;base64,\s*([^\"]+)", saved(figure, "svg"))
    return [np.asarray(Image.open(io.BytesIO(base64.b64decode(data)))) for data in found]


@pytest.fixture(scope="module")
def noise():
    return np.random.default_rng(0).integers(-1, 4, (1200, 700))


@pytest.mark.parametrize("draw", [ps.plot.isoperiodic, ps.plot.lyapunov])
def test_a_pdf_has_a_pixel_for_each_cell_and_truetype_fonts(plane_of, noise, draw):
    settings = matplotlib.rcParams["pdf.fonttype"]
    text = saved(draw(plane_of(noise), ax=Figure().add_subplot()).figure, "pdf")
    assert re.findall(rb"/Width (\d+)\s+/Height (\d+)", text)[0] == (b"1200", b"700")
    assert b"/FontFile2" in text
    assert b"/Type3" not in text
    assert b"/SMask" not in text
    assert matplotlib.rcParams["pdf.fonttype"] == settings


@pytest.mark.parametrize(
    "a", [np.linspace(1, 9, 1200), np.geomspace(1, 9, 1200)], ids=["even", "log"]
)
def test_an_svg_has_the_colour_of_each_cell(plane_of, noise, a):
    ax = ps.plot.isoperiodic(plane_of(noise, a=a), ax=new_axes())
    (image,) = images_in_svg(ax.figure)
    colours = np.array([legend(ax)[label] for label in ("chaotic", "1", "2", "3", "escaped")])
    np.testing.assert_array_equal(image[..., :3], np.rint(255 * colours[noise.T]))


def test_no_cell_of_an_uneven_axis_is_lost(plane_of):
    stripes = np.tile(1 + np.arange(900)[:, None] % 2, 2)
    ax = ps.plot.isoperiodic(plane_of(stripes, a=np.linspace(1, 2, 900) ** 2), ax=new_axes())
    (image,) = images_in_svg(ax.figure)
    assert np.diff(image[0], axis=0).any(axis=1).sum() == 899


def test_cells_follow_limits_that_the_user_sets(bands):
    ax = ps.plot.isoperiodic(bands, ax=new_axes())
    ax.set(xlim=(0.7, 0.2), ylim=(0.9, 0.1), yscale="log")
    period = bands["period"].sel(a=0.4, b=0.2, method="nearest").item()
    np.testing.assert_allclose(colour_at(ax, 0.4, 0.2), legend(ax)[str(period)], atol=0.01)


def test_postscript_and_several_pages(bands):
    figure = ps.plot.regime(bands, ax=new_axes()).figure
    assert b"/FontType 3" not in saved(figure, "eps")
    with PdfPages(file := io.BytesIO()) as pages:
        pages.savefig(figure)
    # Text and font agree, so it is not the two-byte text of a TrueType font.
    assert b"/Type3" in file.getvalue()
    assert b"/FontFile2" not in file.getvalue()


def test_a_figure_can_be_pickled(bands):
    figure = ps.plot.isoperiodic(bands, labels=True, ax=new_axes()).figure
    assert saved(pickle.loads(pickle.dumps(figure)), "rgba") == saved(figure, "rgba")

"""Basins in two and three dimensions, read back from their pixels."""

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from figures import colour_at, legend, new_axes

NAMES = ("x", "y", "z")


def basins_of(system, axes):
    return ps.basins(system, axes, transient=200, steps=200, progress=False, backend="cpu")


@pytest.fixture(scope="module")
def plane():
    """From left to right: a fixed point at (-1, 3), a 2-cycle at x = 1, and escape."""

    def step(state):
        x, y = state
        return jnp.where(x > 2, x * x, jnp.tanh(20 * x)), jnp.where(x < 0, 3, jnp.sign(0.1 - y))

    axes = {"x": np.linspace(-0.75, 2.75, 8), "y": np.linspace(-0.5, 0.5, 4)}
    return basins_of(ps.Map(step, ("x", "y")), axes)


@pytest.fixture(scope="module")
def octants():
    """Each octant is the basin of its own corner."""
    system = ps.Map(lambda state: jnp.tanh(20 * state), NAMES)
    sizes = zip(NAMES, (4, 8, 12), strict=True)
    return basins_of(system, {name: np.linspace(-0.9, 0.9, size) for name, size in sizes})


def test_basins_are_named_and_painted_where_they_lie(plane):
    ax = ps.plot.basins(plane, attractors=False, ax=new_axes())
    places = {"0: period 1 (25%)": -0.5, "1: period 2 (50%)": 1.2, "escaped": 2.5}
    assert list(legend(ax)) == list(places)
    assert len(set(legend(ax).values())) == 3
    for label, x in places.items():
        np.testing.assert_allclose(colour_at(ax, x, 0), legend(ax)[label], atol=0.01)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("initial x", "initial y")
    assert not ax.lines


def test_the_view_widens_to_the_attractors(plane):
    ax = ps.plot.basins(plane, ax=new_axes())
    drawn = {tuple(point) for line in ax.lines for point in line.get_xydata().round(6).tolist()}
    assert drawn == {(-1, 3), (1, -1), (1, 1)}
    assert ax.get_ylim()[0] <= -1
    assert ax.get_ylim()[1] >= 3


@pytest.mark.parametrize(
    ("seen", "octant"),
    [
        ((-0.5, -0.5, 0.98), (-1, -1, 1)),
        ((0.5, 0.5, 0.98), (1, 1, 1)),
        ((0.5, -1.02, -0.5), (1, -1, -1)),
        ((1.2, 0.5, -0.5), (1, 1, -1)),
        # The floor and the two walls of the cut show the octants behind them.
        ((0.5, -0.5, 0), (1, -1, -1)),
        ((0, -0.5, 0.5), (-1, -1, 1)),
        ((0.5, 0, 0.5), (1, 1, 1)),
    ],
)
def test_the_box_shows_the_basin_behind_each_face(octants, seen, octant):
    ax = ps.plot.basins(octants, attractors=False, ax=new_axes("3d"))
    colours = np.array(list(legend(ax).values()))
    pixel = colour_at(ax, *seen)
    likeness = colours @ pixel / np.linalg.norm(colours, axis=1)  # faces differ in brightness
    label = octants["basin"].sel(dict(zip(NAMES, octant, strict=True)), method="nearest")
    assert likeness.argmax() == label


def test_a_slice_of_the_box_is_a_plane(octants):
    ax = ps.plot.basins(octants.isel(y=0), attractors=False, ax=new_axes())
    assert (ax.get_xlabel(), ax.get_ylabel(), len(legend(ax))) == ("initial x", "initial z", 4)


def test_chosen_colours_and_renamed_axes(plane):
    colors = {1: "red", "escaped": "black", 7: "blue"}
    ax = ps.plot.basins(plane.rename(x="prey"), colors=colors, ax=new_axes())
    assert list(legend(ax).values())[1:] == [(1, 0, 0), (0, 0, 0)]
    assert (ax.get_xlabel(), ax.lines[-1].get_xydata().round(6).tolist()) == ("prey", [[-1, 3]])


def test_the_projection_must_fit(plane, octants):
    for result, projection in ((plane, "3d"), (octants, None)):
        with pytest.raises(ps.PlanescanError, match="projection"):
            ps.plot.basins(result, ax=new_axes(projection))

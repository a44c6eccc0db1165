"""Manifolds and critical curves, against closed forms, invariance and basins."""

import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure

import planescan as ps
from curves import distances
from planescan.models import henon, standard
from systems import HOLLING, HOLLING_STARTS, holling

pytestmark = pytest.mark.filterwarnings("error::planescan.PlanescanWarning")

BOX = {"x": (-2, 2), "y": (-1, 1)}


def lengths(manifold):
    return [np.hypot(*np.diff(piece, axis=0).T).sum() for piece in manifold.pieces]


def test_the_unstable_manifold_of_the_henon_map():
    found = ps.manifold(henon, (0.63, 0.19), "unstable", box=BOX, length=6)
    right, left = found.pieces
    assert right[0] == pytest.approx([0.6313544771, 0.1894063431])
    assert left[1, 0] < right[0, 0] < right[1, 0]
    below = np.argmax(right[:, 1] < 0)
    y, x = right[[below, below - 1], ::-1].T
    assert np.interp(0, y, x) == pytest.approx(1.2708570348, abs=5e-6)
    assert all(5.9 < length <= 6 for length in lengths(found))
    chords = np.hypot(*np.diff(right[: below + 1], axis=0).T)
    assert chords[-1] < chords.max() / 5  # it bends there


def test_its_stable_manifold_is_the_unstable_one_of_its_inverse():
    inverse = ps.Map(lambda s: (s[1] / 0.3, s[0] - 1 + 1.4 * (s[1] / 0.3) ** 2), ("x", "y"))
    saddle = ps.fixed_points(henon, BOX)[1]
    found = ps.manifold(henon, saddle, "stable", box=BOX, length=5)
    known = ps.manifold(inverse, saddle.state, "unstable", box=BOX, length=100)
    assert max(lengths(found)) <= 5
    assert sum(lengths(found)) > 10
    assert [piece[0] for piece in found.pieces[:2]] == 2 * [pytest.approx(saddle.state)]
    assert distances(np.vstack(found.pieces)[::20], known.pieces).max() < 2e-5


def test_a_map_that_folds_has_every_preimage():
    """The lines x = 0 and x = 1 of the logistic factor, and their preimages, all bent."""

    def step(state):
        x, y = state[0] - 0.3 * state[1] ** 2, 0.5 * state[1]
        return 5 * x * (1 - x) + 0.3 * y**2, y

    box = {"x": (-0.5, 1.5), "y": (-1, 1)}
    found = ps.manifold(ps.Map(step, ("x", "y")), (0, 0), "stable", box=box, length=7)
    roots = np.array([0.0, 1])
    for _ in range(2):
        roots = np.append(0.5 - (half := np.sqrt(0.25 - roots / 5)), 0.5 + half)
    plain = [piece[:, 0] - 0.3 * piece[:, 1] ** 2 for piece in found.pieces]
    assert max(map(np.ptp, plain)) < 1e-5
    assert np.unique(np.round([np.median(x) for x in plain], 7)) == pytest.approx(
        np.sort(roots), abs=1e-6
    )
    assert sum(np.ptp(piece[:, 1]) for piece in found.pieces) == pytest.approx(2 * 8)


def attractor_of(starts):
    """Whether each orbit of Holling's map has the period 4 in the end."""
    states = [starts.T]
    for _ in range(3000):
        states = [*states[-4:], np.array(holling(states[-1]))]
    return np.abs(states[-1] - states[-5]).max(axis=0) < 1e-8


@np.errstate(all="ignore")
def test_the_stable_manifold_of_a_saddle_cycle_separates_two_basins():
    points = ps.fixed_points(HOLLING, HOLLING_STARTS, period=4)
    (saddle,) = (point for point in points if point.kind == "saddle")
    found = ps.manifold(HOLLING, saddle, "stable", box=HOLLING_STARTS, length=0.8)
    assert len(found.pieces) > 8
    for piece in found.pieces[:12]:
        places = np.arange(1, len(piece) - 1, 25)
        across = (piece[places + 1] - piece[places - 1])[:, ::-1] * [1, -1]
        across *= 1e-6 / np.hypot(*across.T)[:, None]
        assert (attractor_of(piece[places] + across) != attractor_of(piece[places] - across)).all()
    # The period of a state is detected, and a found saddle brings its own parameters.
    assert (
        len(
            ps.manifold(
                HOLLING, saddle.state.round(3), "unstable", box=HOLLING_STARTS, length=0.1
            ).pieces
        )
        == 8
    )
    other = ps.fixed_points(henon, BOX, params={"a": 1})[1]
    assert ps.manifold(henon, other, "unstable", box=BOX, length=1).saddle[0] == pytest.approx(
        other.state
    )


def test_the_manifolds_of_angles_wrap_and_are_mirror_images():
    stable, unstable = (
        ps.manifold(standard, (0, 0), kind, box={}, length=length)
        for kind, length in (("stable", 4), ("unstable", 40))
    )
    points = np.vstack(stable.pieces)[::10]
    assert ((points >= 0) & (points <= 2 * np.pi)).all()
    assert max(np.abs(np.diff(piece, axis=0)).max() for piece in stable.pieces) < 0.2
    x, p = points.T
    mirrored = np.column_stack([x - p, -p]) % (2 * np.pi)
    assert distances(mirrored, unstable.pieces).max() < 3e-5


def test_the_critical_curves_of_hollings_map():
    box = {"x": (0.1, 0.9), "y": (0, 2)}
    (first,), (image,), (second,) = curves = ps.critical_curves(HOLLING, box)
    assert first[:, 0] == pytest.approx(0.5, abs=1e-12)
    assert sorted(first[[0, -1], 1]) == pytest.approx([0, 2])
    assert image @ [1, 3 / 3.43] == pytest.approx(6.2 / 4, abs=1e-12)
    inside = np.transpose(holling(image.T))
    inside = inside[((inside > [0.1, 0]) & (inside < [0.9, 2])).all(axis=1)]
    assert distances(inside, [second]).max() < 1e-5
    assert ps.critical_curves(henon, BOX, ranks=2) == [[], []]

    ax = Figure().add_subplot()
    ax.set(xlabel="y", ylabel="x")
    ps.plot.overlay(curves, ax=ax)
    assert (ax.get_xlim(), ax.get_ylim()) == (box["y"], box["x"])
    assert np.nanmax(np.abs(ax.lines[1].get_ydata() - 0.5)) < 1e-9


def test_a_corner_can_fold_the_plane_and_a_pole_does_not():
    def step(state):
        x, y = state
        return 1 - 1.5 * jnp.abs(x - 0.3), 1 / (y + 0.4) ** 2

    ((line,),) = ps.critical_curves(ps.Map(step, ("x", "y")), {"x": (-1, 1), "y": (0, 1)}, ranks=1)
    assert line[:, 0] == pytest.approx(0.3, abs=1e-12)
    assert ps.critical_curves(ps.Map(step, ("x", "y")), {"x": (0.5, 1), "y": (-1, 1)}, ranks=1) == [
        []
    ]


@pytest.mark.parametrize(
    ("system", "saddle", "options", "message"),
    [
        (henon, (0.63, 0.19), {"kind": "stabel"}, "Did you mean 'stable'"),
        (henon, (0.63, 0.19), {"length": -1}, "length must be a positive"),
        (henon, (0.63, 0.19), {"box": {"x": (0, 1)}}, "no range for y"),
        (henon, (0.63,), {}, "saddle has length 1"),
        (henon, (1.9, 0.9), {}, "has no cycle of a period up to"),
        (henon, (1.09, 0.33), {"params": {"a": 0.2}}, "no saddle: its multipliers"),
        (ps.models.logistic, 0.5, {}, "maps of two variables"),
        (ps.models.lotka_volterra, (0, 0), {}, "is a flow"),
    ],
)
def test_bad_input(system, saddle, options, message):
    with pytest.raises(ps.PlanescanError, match=message):
        ps.manifold(system, saddle, **{"kind": "stable", "box": BOX} | options)

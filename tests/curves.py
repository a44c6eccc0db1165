"""Checks of bifurcation curves that use nothing of planescan but the numbers that it returns."""

import numpy as np


def lap(step, states, period, **params):
    """The end of a lap from each state, and its Jacobian by a complex step."""
    size = states.shape[1]
    ends = states.T[:, None] + 1e-100j * np.eye(size)[..., None]
    for _ in range(period):
        ends = np.reshape(step(ends if size > 1 else ends[0], **params), ends.shape)
    return ends[:, 0].real.T, 1e100 * ends.imag.transpose(2, 0, 1)


def assert_defining_equations(step, curve, tolerance=1e-8, turn=None):
    ends, jacobians = lap(step, curve.states, curve.period, **curve.params)
    gaps = ends - curve.states
    gaps = gaps - turn * np.round(gaps / turn) if turn else gaps / np.abs(curve.states).max(axis=0)
    assert np.abs(gaps).max() < tolerance
    identity = np.eye(curve.states.shape[1])
    if curve.kind == "neimark-sacker":
        tests = np.linalg.det(jacobians) - 1
    else:
        tests = np.linalg.det(jacobians - {"fold": 1, "flip": -1}[curve.kind] * identity)
    sizes = 1 + np.abs(jacobians).max(axis=(1, 2))  # one lap amplifies rounding so much
    assert (np.abs(tests) < tolerance * sizes).all()
    traces = np.trace(jacobians, axis1=1, axis2=2)
    assert (np.abs(curve.multipliers.sum(axis=1) - traces) < tolerance * sizes).all()


def line_of(curve):
    return np.column_stack(list(curve.params.values()))


def distances(points, lines, sides=1):
    """From each point to the nearest of some polygons, in units of the `sides`."""
    starts = np.vstack([line[:-1] for line in lines]) / sides
    chords = np.vstack([np.diff(line, axis=0) for line in lines]) / sides
    found = []
    for point in np.reshape(points, (-1, 2)) / sides:
        shares = ((point - starts) * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300)
        found.append(np.hypot(*(point - starts - shares.clip(0, 1)[:, None] * chords).T).min())
    return np.array(found)


def places(curves, kind):
    """Those of the points of this kind, each once."""
    points = (point for curve in curves for point in curve.points if point.kind == kind)
    found = {tuple(round(p.params[k], 7) for k in p.parameters): p for p in points}
    return [[point.params[k] for k in point.parameters] for _, point in sorted(found.items())]


def only(curves, kind):
    assert len(places(curves, kind)) == 1
    return next(point for curve in curves for point in curve.points if point.kind == kind)

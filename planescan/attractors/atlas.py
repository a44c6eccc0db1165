"""The known attractors as a tree of boxes, in which a kernel finds the one that a point is on."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import Table

from ..numerics import Array
from ..orbits import CellRow
from ..steppers import Rule
from .labels import NOWHERE
from .landmarks import units
from .shapes import Kind, Shape

ATLAS_BUFFERS = {"boxes": float, "links": "i4", "radii": float, "metric": float, "alive": "i2"}


class Atlas:
    """A point is on the shape that is nearest to it, if it is within that shape's own resolution.

    So nothing is tuned: a cycle is matched to near rounding, and a cloud to the gaps in its sample.
    A continuum has no resolution, and is left out.
    """

    def __init__(self, shapes: Sequence[Shape], rule: Rule) -> None:
        listed = [k for k, shape in enumerate(shapes) if shape.kind is not Kind.CONTINUUM]
        points = np.concatenate([shapes[k].points for k in listed] or [np.zeros((1, rule.size))])
        owners = np.repeat(listed, [len(shapes[k].points) for k in listed])
        unit = units(rule, np.abs(points).max(axis=0).astype(float), rule.known_sizes)
        finest = rule.basin_criteria.finest_radius
        radii = [max(finest, _resolution(shape, unit, rule)) for shape in shapes]
        boxes, links = _tree(points, owners if listed else np.array([NOWHERE]), unit)
        sizes = [np.abs(shape.points) for shape in shapes]
        alive = [(one.min(axis=0) > 0) & (one.max(axis=0) > finest * unit) for one in sizes]
        self._buffers = {
            "boxes": boxes.astype(rule.dtype),
            "links": links.astype(np.int32),
            "radii": np.array(radii or [0], rule.dtype),
            "metric": np.append(1 / unit, max(radii, default=0)).astype(rule.dtype),
            "alive": np.array(alive or [0], np.int16),
        }

    def upload(self, table: Table) -> None:
        for name, values in self._buffers.items():
            table.write(name, values)


def locate(row: CellRow, point: jax.Array, least_radius: Any = 0) -> tuple[jax.Array, jax.Array]:
    """The shape that a point in the user's units is on, or `NOWHERE`, and that shape's radius.

    A point on an axis is not on a shape that only passes near the axis.
    """
    metric = row.fetch("metric", 0, (row.rule.size + 1,))
    squared, owner = _nearest(row, point, metric[:-1], jnp.maximum(metric[-1], least_radius))
    radius = jnp.maximum(row.fetch("radii", owner), least_radius)
    is_extinct = ((point == 0) & (row.fetch("alive", owner, point.shape) > 0)).any()
    return jnp.where((squared <= radius**2) & ~is_extinct, owner, NOWHERE), radius


def squared_distance(row: CellRow, a: jax.Array, b: jax.Array) -> jax.Array:
    """In the units of the atlas."""
    gap = row.rule.difference(a, b) * row.fetch("metric", 0, a.shape)
    return gap @ gap


def _nearest(
    row: CellRow, point: jax.Array, weights: jax.Array, reach: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The squared distance to the nearest point within `reach`, and its owner."""

    def visit(search: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        node, least, found = search
        centre, half_widths = row.fetch("boxes", node, (2, row.rule.size))
        beyond, owner = row.fetch("links", node, (2,))
        gap = jnp.maximum(jnp.abs(row.rule.difference(point, centre)) - half_widths, 0) * weights
        squared = (gap**2).sum()
        nearer, is_leaf = squared < least, owner != NOWHERE
        node, better = jnp.where(nearer & ~is_leaf, 2 * node, beyond), nearer & is_leaf
        return node, jnp.where(better, squared, least), jnp.where(better, owner, found)

    first: tuple[jax.Array, ...] = jnp.int32(1), reach**2, jnp.int32(NOWHERE)
    _, least, owner = lax.while_loop(lambda search: search[0] > 0, visit, first)
    return least, owner


def _tree(points: Array, owners: Array, unit: Array) -> tuple[Array, Array]:
    """Node 1 is the root, node k has the halves 2k and 2k + 1, and a leaf is one point.

    Gives each node's centre and half widths, and then the node that a search goes on with when it
    is done with this one (0 for none), and its owner if it is a leaf. So a search needs no stack.
    """
    order = np.resize(np.arange(len(points)), (1, 1 << (len(points) - 1).bit_length()))
    boxes = [np.zeros((1, 2, len(unit)))]
    while True:
        groups = points[order]
        low, high = groups.min(axis=1) / 2, groups.max(axis=1) / 2
        boxes.append(np.stack([high + low, high - low], axis=1))
        if order.shape[1] == 1:
            break
        along = groups[np.arange(len(order)), :, ((high - low) / unit).argmax(axis=1)]
        order = np.take_along_axis(order, along.argsort(axis=1, kind="stable"), axis=1)
        order = order.reshape(2 * len(order), -1)
    following = np.arange(1, 1 + 2 * len(order))
    beyond = following // (following & -following)
    leaves = np.append(np.full(len(order), NOWHERE), owners[order[:, 0]])
    return np.concatenate(boxes), np.stack([np.where(beyond > 1, beyond, 0), leaves], axis=1)


def _resolution(shape: Shape, unit: Array, rule: Rule) -> float:
    from scipy.spatial import KDTree

    angles = rule.periods > 0
    points = np.clip(shape.points, -1e100, 1e100, dtype=np.float64) / unit
    if shape.kind in (Kind.POINTS, Kind.CONTINUUM):
        return 0.0
    if shape.kind is Kind.LOOP:
        gaps = points - np.roll(points, 1, axis=0)
        lengths = np.linalg.norm(gaps - angles * np.round(gaps), axis=1)
        if rule.stepper.resets:  # a jump is no gap in the sample
            lengths = 2 * np.median([np.roll(lengths, k) for k in range(5)], axis=0)
        return float(lengths.max())
    one, other = np.array_split(np.where(angles, points % 1 % 1, points), 2)  # -1e-20 % 1 is 1
    tree = KDTree(one, boxsize=angles.astype(float) if angles.any() else None)
    usual_gap = np.quantile(tree.query(other)[0], rule.basin_criteria.cloud_quantile)
    return float(rule.basin_criteria.cloud_margin * usual_gap)

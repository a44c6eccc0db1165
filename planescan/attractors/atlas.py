"""The known attractors as a tree of boxes, in which a kernel finds the one that a point is on."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Cancel, Table

from ..numerics import Array
from ..orbits import CellRow
from ..steppers import Rule
from ..wavefront import alone, cpu_backend, next_item, stage
from .matching import NOWHERE, Entry, cloud_radius, nearest, units
from .shapes import Kind, Shape

ATLAS_BUFFERS = {"boxes": float, "links": "i4", "radii": float, "metric": float}


class Atlas:
    """A point is on the shape that is nearest to it, if it is within that shape's own resolution.

    So nothing is tuned: a cycle is matched to near rounding, and a cloud to the gaps in its sample.
    """

    def __init__(self, shapes: Sequence[Shape], rule: Rule) -> None:
        self._rule = rule
        points = np.concatenate([shape.points for shape in shapes] or [np.zeros((1, rule.size))])
        owners = np.repeat(np.arange(len(shapes)), [len(shape.points) for shape in shapes])
        unit = units(rule, np.abs(points).max(axis=0).astype(float), rule.known_sizes)
        radii = [max(rule.basin_criteria.finest_radius, _resolution(s, unit, rule)) for s in shapes]
        boxes, links = _tree(points, owners if shapes else np.array([NOWHERE]), unit)
        self._buffers = {
            "boxes": boxes.astype(rule.dtype),
            "links": links.astype(np.int32),
            "radii": np.array(radii or [0], rule.dtype),
            "metric": np.append(1 / unit, max(radii, default=0)).astype(rule.dtype),
        }

    def upload(self, table: Table) -> None:
        for name, values in self._buffers.items():
            table.write(name, values)

    def locate(self, points: Array) -> Array:
        """For points on the host: the number of the shape that each is on, or `NOWHERE`."""
        count, backend = points.size // self._rule.size, cpu_backend()
        with closing(backend.table()) as table:
            self.upload(table)
            table.write("points", points)
            table.reserve("owners", count, np.int32)
            alone(backend, self._rule, _locate_each).run(table, count, Cancel())
            return table.read("owners").reshape(points.shape[:-1])


class _Tree(NamedTuple):
    """The `Index` that `_tree` builds."""

    row: CellRow

    @property
    def first(self) -> jax.Array:
        return jnp.int32(1)

    def has(self, number: jax.Array) -> jax.Array:
        return number > 0

    def entry(self, number: jax.Array) -> Entry:
        centre, half_widths = self.row.fetch("boxes", number, (2, self.row.rule.size))
        beyond, owner = self.row.fetch("links", number, (2,))
        return Entry(centre, beyond, half_widths, 2 * number, owner)


def locate(row: CellRow, point: jax.Array, least_radius: Any = 0) -> tuple[jax.Array, jax.Array]:
    """The shape that a point in the user's units is on, or `NOWHERE`, and that shape's radius."""
    metric = row.fetch("metric", 0, (row.rule.size + 1,))
    widest = jnp.maximum(metric[-1], least_radius)
    (squared,), (owner,) = nearest(row.rule, _Tree(row), point[None], metric[:-1], widest)
    radius = jnp.maximum(row.fetch("radii", owner), least_radius)
    return jnp.where(squared <= radius**2, owner, NOWHERE), radius


@stage(ints=("surplus",), buffers=ATLAS_BUFFERS | {"points": float, "owners": "i4"}, generic=True)
def _locate_each(row: CellRow) -> jax.Array:
    owner, _ = locate(row, row.fetch("points", row.ticket, (row.rule.size,)))
    row.put("owners", row.ticket, owner)
    return next_item(row)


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
    if shape.kind is Kind.POINTS:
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
    return float(cloud_radius(rule, np.asarray(usual_gap)))

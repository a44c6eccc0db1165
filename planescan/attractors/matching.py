"""How far points are from a set of points, and how near they must be to lie on it.

`basins` and `multistability` both decide with this which attractor an orbit is on. They differ only
in the `Index` that holds the set: the host builds a tree for the one, and the other has a plain
list for each cell, which never leaves the device.
"""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import lax

from ..steppers import Rule

NOWHERE = -1


class Entry(NamedTuple):
    """A point of the set, or a box round several."""

    centre: jax.Array
    beyond: jax.Array  # the entry that follows it and all that it holds
    half_widths: jax.Array | None = None  # of a box
    inside: Any = None  # the first entry that a box holds
    owner: Any = 0  # of a point; a box has `NOWHERE`


class Index(Protocol):
    """The entries of a set, in an order that needs no stack."""

    @property
    def first(self) -> jax.Array: ...
    def has(self, number: jax.Array) -> jax.Array: ...
    def entry(self, number: jax.Array) -> Entry: ...


def nearest(
    rule: Rule, index: Index, probes: jax.Array, weights: jax.Array, reach: Any = jnp.inf
) -> tuple[jax.Array, jax.Array]:
    """For each probe, the squared distance to the nearest point within `reach`, and its owner.

    States are in the user's units, and `weights` are the reciprocals of `units`.
    """

    def visit(search: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        number, least, owners = search
        entry = index.entry(number)
        gaps = jax.vmap(lambda probe: rule.difference(probe, entry.centre))(probes)
        if entry.half_widths is not None:
            gaps = jnp.maximum(jnp.abs(gaps) - entry.half_widths, 0)
        squared = ((gaps * weights) ** 2).sum(axis=1)
        nearer, number = squared < least, entry.beyond
        if entry.inside is not None:
            number = jnp.where(nearer.any() & (entry.owner == NOWHERE), entry.inside, number)
            nearer &= entry.owner != NOWHERE
        return number, jnp.where(nearer, squared, least), jnp.where(nearer, entry.owner, owners)

    far, none = jnp.full(len(probes), reach**2, rule.dtype), jnp.full(len(probes), NOWHERE, "i4")
    first: tuple[jax.Array, ...] = index.first, far, none
    _, least, owners = lax.while_loop(lambda search: index.has(search[0]), visit, first)
    return least, owners


def units(rule: Rule, largest: Any, starts: Any) -> Any:
    """For each variable, from its largest magnitude on the attractors. Arrays are NumPy's or JAX's.

    `starts` is the rule's history. It is the yardstick for a variable that dies out or rests at 0.
    """
    xp = largest.__array_namespace__()
    size = xp.maximum(largest, rule.basin_criteria.least_unit * starts)
    return xp.where(rule.periods > 0, rule.periods.astype(size.dtype), xp.where(size > 0, size, 1))


def cloud_radius(rule: Rule, usual_gap: Any) -> Any:
    """`usual_gap` is from the points in one half of a cloud's sample to the other half."""
    criteria, xp = rule.basin_criteria, usual_gap.__array_namespace__()
    return xp.maximum(criteria.cloud_margin * usual_gap, criteria.finest_radius)

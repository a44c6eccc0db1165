"""Which window doubles from which, and what lies around each family of them."""

import numpy as np

from ..method import Regime
from ..numerics import Array
from .contacts import Contacts
from .runs import components

NONE = -1

_LEAST_SHARE_OF_TORI = 1 / 10  # of a tongue's border, since its head may lie in chaos


def parents(contacts: Contacts, rank: Array) -> Array:
    """Of the halves that flip towards a window, that with the longest line; then the larger."""
    flips = contacts.halves[:, 3:].min(axis=1) >= 0
    child, half, length = contacts.halves[flips, :3].T
    order = np.lexsort([rank[half], -length])
    children, first = np.unique(child[order], return_index=True)
    parent = np.full(len(rank), NONE)
    parent[children] = half[order[first]]
    return parent


def surroundings(contacts: Contacts, parent: Array) -> Array:
    """The commonest regime on the border of each window's family, or tori if it is a tongue."""
    children = np.flatnonzero(parent != NONE)
    family = components(len(parent), np.stack([children, parent[children]]))
    border = np.zeros((family.max(initial=-1) + 1, len(Regime)), np.int64)
    window, regime, length = contacts.regimes.T
    np.add.at(border, (family[window], regime), length)
    is_tongue = border[:, Regime.QUASIPERIODIC] >= _LEAST_SHARE_OF_TORI * border.sum(axis=1)
    found = np.where(is_tongue, Regime.QUASIPERIODIC.value, border.argmax(axis=1))
    return np.where(border.any(axis=1), found, NONE)[family]

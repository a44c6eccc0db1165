"""Curves in the plane of states of a map: the manifolds of saddles, and the critical curves."""

from .critical import critical_curves
from .frame import joined
from .manifold import manifold
from .records import Box, CriticalCurves, Manifold

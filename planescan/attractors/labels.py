"""The labels of starts that reach no attractor. Attractors count from 0, and -1 is not computed."""

from ..method import Regime

ESCAPED, UNSTABLE, UNRESOLVED = -2, -3, -4
MEANINGS = {ESCAPED: "escaped", UNSTABLE: "unstable", UNRESOLVED: "unresolved"}

# The regimes of orbits that are on an attractor.
CYCLES = (Regime.PERIODIC, Regime.REST_POINT)
CLOUDS = (Regime.QUASIPERIODIC, Regime.CHAOTIC)

"""The labels of starts that reach no attractor. Attractors count from 0, and -1 is not computed."""

from ..method import Regime

ESCAPED, UNSTABLE, UNRESOLVED = -2, -3, -4
MEANINGS = {ESCAPED: "escaped", UNSTABLE: "unstable", UNRESOLVED: "unresolved"}

# These stand only while a batch is worked on.
OPEN = -5  # it needs more steps
LAST_LOOK = -6  # more steps will not help, but it may be on a known attractor
WALKING = -7  # it has yet to be offered the attractors that others have found
SETTLED = -8  # it has a verdict, and lies on none of the sets that are known
ABSENT = -9  # there is no such orbit

NOWHERE = -1  # in place of the number of a set

# The regimes of orbits that are on an attractor.
CYCLES = (Regime.PERIODIC, Regime.REST_POINT, Regime.CONTINUUM)
CLOUDS = (Regime.QUASIPERIODIC, Regime.CHAOTIC)

"""The labels of starts that reach no attractor. Attractors count from 0, and -1 is not computed."""

ESCAPED, UNSTABLE, UNRESOLVED = -2, -3, -4
MEANINGS = {ESCAPED: "escaped", UNSTABLE: "unstable", UNRESOLVED: "unresolved"}

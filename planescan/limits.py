"""The largest requests that are taken on. Anything beyond is likelier a slip than a plan."""

MOST_CELLS = 10**11
MOST_TILES = 2**22  # each has an entry in the ledger, which is held in memory
MOST_TYPED_VALUES = 3 * 10**8  # along an axis on the command line
MOST_STEPS = 10**13  # of the transient, and of the measured run
MOST_AUTO_STEPS = 2 * 10**9  # of one cell, which counts them in 32 bits
MOST_VARIABLES = 1024
MOST_VARIABLES_IN_MATRICES = 256  # for what keeps a matrix of that size for each cell
MOST_STIFF_VARIABLES = 32  # each step inverts a matrix
MOST_KEPT_STATES = 10**9  # of one orbit
MOST_STARTS = 10**7  # that are drawn, or searched from
# Below the first, rounding is the larger error. Above the second, the estimate of the error fails.
LEAST_RTOL, MOST_RTOL = 1e-14, 1e-2

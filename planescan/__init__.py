"""Lyapunov diagrams, isoperiodic diagrams and basins, for maps and flows written in JAX."""

import lazy_loader

# The names are listed in __init__.pyi. Each is imported when it is first used, since JAX, xarray
# and matplotlib take seconds to load.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

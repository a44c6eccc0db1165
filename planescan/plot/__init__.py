"""Figures of scan results. Each function takes `ax=` and returns the matplotlib axes it drew on.

The first axis of a result runs horizontally. Of a very large plane only every n-th cell is read.
"""

import lazy_loader

# The names are listed in __init__.pyi. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

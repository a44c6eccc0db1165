"""Notice that an orbit has returned, and decide whether it is on an attracting cycle."""

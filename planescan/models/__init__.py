"""Built-in systems. Each carries its source and a default start."""

from .flows import lorenz, lotka_volterra, rosenzweig_macarthur, rossler, two_patch_flow
from .maps import (
    beverton_holt,
    circle,
    henon,
    invasion,
    logistic,
    nicholson_bailey,
    prey_predator,
    ricker,
    rm_euler,
    rm_exponential,
    two_patch,
)

__all__ = [
    "beverton_holt",
    "circle",
    "henon",
    "invasion",
    "logistic",
    "lorenz",
    "lotka_volterra",
    "nicholson_bailey",
    "prey_predator",
    "ricker",
    "rm_euler",
    "rm_exponential",
    "rosenzweig_macarthur",
    "rossler",
    "two_patch",
    "two_patch_flow",
]

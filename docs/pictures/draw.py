"""Draw the README's picture. It takes about a minute on two cores."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import planescan as ps

SIDE = 560
system = ps.models.rm_exponential
figure = Figure(figsize=(16.5, 4.4), layout="constrained")
plane, shrimp, basin = figure.subplots(1, 3)

harvesting = ps.scan(
    system, {"e1": np.linspace(0, 8, SIDE), "e2": np.linspace(0, 25, SIDE)}, steps="auto"
)
ps.plot.isoperiodic(harvesting, ax=plane).set_title("The harvesting plane")

zoom = ps.scan(
    system, {"e1": np.linspace(1.05, 1.3, SIDE), "e2": np.linspace(18.4, 21, SIDE)}, steps="auto"
)
ps.plot.lyapunov(zoom, ax=shrimp).set_title("A shrimp of period 84")

rich = {"r": 4, "K": 40.02, "alpha": 0.6, "beta": 0.5, "h": 20, "m": 0.1}
starts = {"x": np.linspace(0.1, 20, SIDE), "y": np.linspace(20, 30, SIDE)}
basins = ps.basins(system, starts, params=rich)
ps.plot.basins(basins, attractors=False, ax=basin).set_title("Four attractors at once")

figure.savefig(Path(__file__).with_name("gallery.png"), dpi=110)

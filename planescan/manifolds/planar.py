"""A map of two variables at fixed parameters, with the box that the user has given."""

from typing import Any

import numpy as np

from ..errors import PlanescanError
from ..stability import Equations, checked_box, guess_grid
from ..systems import Flow, System
from .frame import Frame
from .records import Box


def planar_map(system: System, box: Any, params: Any, what: str) -> tuple[Equations, Frame]:
    if isinstance(system, Flow):
        raise PlanescanError(
            f"{system.name} is a flow, and {what} is for maps. Pass its stroboscopic map."
        )
    if isinstance(system, System) and len(system.state) != 2:
        raise PlanescanError(
            f"{what} is for maps of two variables, and {system.name} has {len(system.state)}. "
            "Write the map of an invariant plane, if it has one."
        )
    equations = Equations(guess_grid(system, None, [1.0, 1.0], params), (), 1)
    frame = Frame(*checked_box(system, box), equations.angles)
    equations.check(frame.low + frame.size * np.array([[0.3, 0.4], [0.7, 0.2], [0.6, 0.9]]))
    return equations, frame


def box_of(equations: Equations, frame: Frame) -> Box:
    sides = zip(frame.low.tolist(), frame.high.tolist(), strict=True)
    return dict(zip(equations.system.state, sides, strict=True))

"""The stepper of a map, whose equations are the step itself."""

from typing import Any

import jax

from ..systems import System
from ..tracing import Parameters, Step, step_in_logs
from .equations import traced_equations
from .stepper import Stepper, stepper_for


class MapStepper(Stepper):
    def __init__(self, system: System, parameters: Parameters) -> None:
        self.equations = traced_equations(system, system.equations, parameters)

    def in_logs(self, function: Step, logged: Any) -> Step:
        return step_in_logs(function, logged)

    def lift(self, state: jax.Array) -> jax.Array:
        return self.field(state)


stepper_for.register(System, MapStepper)

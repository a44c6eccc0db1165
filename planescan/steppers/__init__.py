"""How each kind of system takes a step, which is all that the engine knows of it."""

from .adaptive import Adaptive
from .continuous import Jumping
from .flow import stepper_of_flow
from .flow_map import FlowMapStepper, ReturnMapStepper, step_factors
from .maxima import Hop
from .preview import Preview
from .rule import Rule
from .runge_kutta import RungeKutta
from .step_choice import chosen_step_size
from .stepper import Multiplier, Section, Stepper

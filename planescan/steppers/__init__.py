"""How each kind of system takes a step, which is all that the engine knows of it."""

from .dynamics import Dynamics
from .preview import Preview
from .rule import BRISK_STEPS_OF_A_FLOW, Rule
from .step_choice import chosen_step_size

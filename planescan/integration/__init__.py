"""Steps along a differential equation, also through its jumps and resets."""

from .adaptive import adaptive_step, over_period, over_time, to_section
from .control import Control, Controller
from .forcing import lateness, missed_share
from .hybrid import Fault, Move, at_sections, in_one_piece, move
from .overshoot import fault_of
from .rosenbrock import Rosenbrock, finite_jacobian
from .schemes import (
    FIRST_ORDER,
    Pair,
    Scheme,
    disagreement,
    leaves_domain,
    runge_kutta,
    whole_and_halves,
)
from .surfaces import Pieces, Surface, entry, per_period, slope_of
from .tsitouras import Tsitouras
from .volumes import dilation_rate, divergence, trace_of_jacobian

RK4, STIFF = "rk4", "stiff"
# By the names that users give them.
METHODS = {RK4: Scheme(), "adaptive": Tsitouras(), STIFF: Rosenbrock()}

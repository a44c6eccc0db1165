"""Turn the functions that a user writes into frozen programs, and examine those."""

from .corners import Corners, has_corners
from .derivatives import Step, composed, differentiable
from .entries import Entry
from .evaluate import RowFunction, evaluate
from .fingerprint import constants, operations
from .logarithms import Mask, image_in_logs, per_head, point_of, rate_in_logs, step_in_logs
from .parameters import AUTO, STEP_SIZE, TOLERANCE, Parameters, duration
from .signature import REQUIRED, named_arguments, scipy_order, with_arguments
from .switches import Switches, depends_on_argument, jumps
from .traced import COMPLEX_STATE, Code, Traced, as_array, trace
from .unrolling import MOST_IN_REGISTERS, MOST_WITH_JACOBIAN, unrolled_size, where_marked

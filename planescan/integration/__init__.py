"""One step along a differential equation, also through its jumps and resets."""

from .hybrid import Fault, Move, in_one_piece, move
from .schemes import FIRST_ORDER, disagreement, leaves_domain, runge_kutta, whole_and_halves
from .surfaces import Pieces, Surface

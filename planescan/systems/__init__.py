"""Maps and flows, as the user writes them."""

from .clock import Clock
from .differential_equation import DifferentialEquation
from .events import Event
from .flow import Flow
from .flow_maps import MOST_STEPS_IN_A_MAP, FlowMap, ReturnMap, StroboscopicMap
from .map import Map
from .starts import StartingParameters
from .system import System, by_variable, checked_start, named_start, variable_index

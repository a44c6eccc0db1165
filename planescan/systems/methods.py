"""Check the method of integration that a user asks for, and its tolerance."""

from typing import Any

from ..errors import PlanescanError, unknown_name
from ..integration import METHODS, RK4, STIFF
from ..limits import LEAST_RTOL, MOST_RTOL, MOST_STIFF_VARIABLES
from ..method import ControlCriteria
from ..tracing import duration
from .system import System

# The names that SciPy, MATLAB, Julia and diffrax have for methods of each kind.
_KNOWN_ELSEWHERE = {
    "adaptive": "rk45 rk23 dop853 dopri5 dopri8 dp5 tsit5 ode45 ode23 vern7 vern9",
    "stiff": "lsoda bdf radau rosenbrock rodas rodas4 rodas5 rodas5p ode15s ode23s kvaerno5",
}


def checked_method(system: System, method: Any, rtol: Any) -> tuple[str, float | None]:
    """The tolerance is None for a fixed step."""
    name = method.strip().lower() if isinstance(method, str) else None
    for ours, others in _KNOWN_ELSEWHERE.items():
        if name in others.split():
            raise PlanescanError(
                f'There is no method {method!r}. The one of that kind is "{ours}".'
            )
    if name not in METHODS:
        raise unknown_name(method, "a method of integration", METHODS)
    if name == RK4:
        if rtol is not None:
            raise PlanescanError(
                f'The method "{RK4}" has a fixed step, and takes no rtol. Choose the method '
                '"adaptive" or "stiff", or set the accuracy with dt.'
            )
        return name, None
    if name == STIFF and len(system.state) > MOST_STIFF_VARIABLES:
        raise PlanescanError(
            f'The method "{name}" takes {MOST_STIFF_VARIABLES} variables at most, and '
            f'{system.name} has {len(system.state):,}. Use the method "adaptive".'
        )
    rtol = ControlCriteria.rtol if rtol is None else duration("rtol", rtol)
    if not LEAST_RTOL <= rtol <= MOST_RTOL:
        raise PlanescanError(
            f"rtol must be between {LEAST_RTOL:g} and {MOST_RTOL:g}; got {rtol:g}. Leave it out "
            f"for the default of {ControlCriteria.rtol:g}."
        )
    return name, rtol

"""The policy for precision, in its simple form: all steps are in the type of the scan."""

from typing import Any

import jax
import numpy as np

from ...wavefront import Part
from ..row import Orbit


class Precision(Part[Orbit]):
    """Its methods are the moments at which a policy may change an orbit's precision."""

    name = "precision"
    widens_late_returns = True  # they get the tolerance `late_return`
    takes_float32: Any = False  # its next steps are to be taken in float32, in a row of float64
    is_rounded: Any = False  # its last steps were
    laps_in_float32: Any = np.False_  # so are those of Newton's method, for now

    def set_out(self) -> None:
        pass

    def leave_float32(self) -> None:
        pass

    def doubt_float32(self) -> None:
        """Leave it for now, since it may be hiding a cycle."""

    def clear_float32(self) -> None:
        """Go back to it, if it was only doubted."""

    def close_block(
        self, first: jax.Array, start: jax.Array, due: jax.Array, wanders: jax.Array
    ) -> Any:
        """After a block from the state `first`, in a leg that began at the step `start`.

        Says whether the block has left the range of float32, or False if it cannot.
        """
        return False

    def close_visit(self, moved: jax.Array, finished: jax.Array, out_of_range: jax.Array) -> None:
        pass

    def close_probe(self, lag: jax.Array) -> None:
        """After a probe in float32 that has found a close return."""

    def begin_laps(self, may_round: jax.Array) -> None:
        pass

    def close_laps(self) -> None:
        """Newton's method has got as near as float32 can."""

    def begin_rerun(self, may_round: jax.Array) -> None:
        pass

    def end_rerun(self) -> None:
        pass

"""What a finished scan has to say of the cells that are not to be relied on."""

import json
import sys

import xarray as xr

from .errors import warn
from .grids import recorded_dt
from .method import CURES, Cause
from .stores import BY_CAUSE, histogram
from .tracing import AUTO

_AUTO_STEPS = 'With steps="auto", or --steps auto, each cell takes as many steps as it needs.'
_MORE_STEPS = "A higher max_steps lets such cells run for longer from the outset."


def with_caveats(result: xr.Dataset, cells: int, progress: bool) -> xr.Dataset:
    by_name = json.loads(result.attrs.get(BY_CAUSE, "{}"))
    causes = {Cause[name.upper()]: count for name, count in by_name.items()}
    if progress and (count := result.attrs.get("cells_unresolved")):
        lines = [f"  {some:,} {CURES[cause]}" for cause, some in causes.items()]
        if rest := count - sum(causes.values()):
            lines.append(
                f"  {rest:,} have no recorded cause. ps.refine reruns them with more steps."
            )
        if causes.keys() & {Cause.SHORT_RUN, Cause.LONG_CYCLE} or rest:
            lines.append(_MORE_STEPS if result.attrs["steps"] == AUTO else _AUTO_STEPS)
        head = f"{count:,} of {cells:,} cells ({count / cells:.2%}) are unresolved. Of these:"
        print(head, *lines, sep="\n", file=sys.stderr)
    if count := causes.get(Cause.NO_DERIVATIVE):
        warn(f"{count:,} of {cells:,} cells {CURES[Cause.NO_DERIVATIVE]}")
    error = result.get("integration_error")
    if error is not None and (count := histogram(error, lambda e: e > error.attrs["tolerance"])[1]):
        dt = recorded_dt(result.attrs)
        smaller = "..." if dt is None else f"{dt / 4:.2g}"
        warn(
            f"dt is too coarse in {count:,} of {cells:,} cells, so what they show may be the "
            f"integrator's doing. Use a smaller one, as in system.with_dt({smaller})."
        )
    return result

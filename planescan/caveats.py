"""What a finished scan has to say of the cells that are not to be relied on."""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

from .errors import counted, note, warn
from .grids import DT, METHOD, RTOL, STEPS_PER_PERIOD, recorded_dt
from .integration import STIFF
from .limits import LEAST_RTOL
from .method import Cause
from .stores import BY_CAUSE, histogram
from .tracing import AUTO

# Almost every plane has a few unresolved cells along its bifurcation curves. Below this share they
# hardly show in a picture, so a scan gives them one line.
_USUAL_SHARE = 0.01
_CURES = {
    Cause.SHORT_RUN: "The run was too short. ps.refine or planescan refine gives it more steps.",
    Cause.LONG_CYCLE: "The orbit seems to be on a cycle longer than max_period, or than half the "
    "run. ps.refine or planescan refine looks for longer cycles.",
    Cause.NEUTRAL: "The orbit neither attracts nor repels, as at a bifurcation or without "
    "friction, or it is stuck on a repelling axis. More steps will not help, but ps.fixed_points "
    "gives the multipliers of a cycle.",
    Cause.NO_RETURN: "The orbit does not come back to where it was. If a variable is a phase or a "
    "counter, declare it with periodic=. Otherwise call ps.refine, in case it is a slow cycle.",
    Cause.UNDERFLOW: "A variable is 0 and would grow again. If it became too small for a float, "
    "scan system.in_log_coordinates().",
    Cause.NO_DERIVATIVE: "The equations have no finite derivative at a state of the orbit, so the "
    "exponents are NaN. Smooth the equations there, or supply a derivative with jax.custom_jvp.",
    Cause.NONE: "The cause was not recorded. ps.refine or planescan refine runs more steps.",
}
_ON_A_BIFURCATION = " If that no longer helps, the cells probably lie exactly on a bifurcation."
_AUTO_STEPS = 'With steps="auto", or --steps auto, each cell takes as many steps as it needs.'
_IF_STIFF = f'If the flow is stiff, with_method("{STIFF}") needs far fewer steps.'
_MORE_STEPS = "A higher max_steps lets such cells run for longer in the first scan."


def with_caveats(result: xr.Dataset, cells: int, progress: bool) -> xr.Dataset:
    """The result, after a note on its unresolved cells and warnings of any doubtful ones."""
    if progress and result.attrs.get("cells_unresolved"):
        note(unresolved_in_words(result.attrs, cells, briefly=True))
    if count := _causes(result.attrs).get(Cause.NO_DERIVATIVE):
        warn(f"{_are_unresolved(count, cells)} {_CURES[Cause.NO_DERIVATIVE]}")
    error = result.get("integration_error")
    if error is not None and (count := histogram(error, lambda e: e > error.attrs["tolerance"])[1]):
        warn(
            f"{RTOL if RTOL in result.attrs else DT} is too coarse in {count:,} of "
            f"{counted(cells, 'cell')}, so the results there may be artefacts of the integration. "
            + cure_for_coarseness(result.attrs)
        )
    return result


def cure_for_coarseness(attrs: Mapping[str, Any]) -> str:
    """From the attributes that record the integrator."""
    steps = attrs.get(STEPS_PER_PERIOD)
    if RTOL not in attrs:
        smaller = (
            f"with_steps({4 * steps})" if steps else f"with_dt({(recorded_dt(attrs) or 0) / 4:.2g})"
        )
        return (
            f"Use a smaller dt, as in system.{smaller}. If the system has sharp spikes or pulses, "
            'use system.with_method("adaptive"), and if it is stiff, with_method("stiff").'
        )
    method, tighter = attrs[METHOD], max(attrs[RTOL] / 100, LEAST_RTOL)
    cure = f'Use a smaller rtol, as in system.with_method("{method}", rtol={tighter:.2g}).'
    if steps:
        cure += " If you have set the steps of a forcing with narrow pulses, leave them out."
    return cure if method == STIFF else f"{cure} {_IF_STIFF}"


def unresolved_in_words(attrs: Mapping[str, Any], cells: int, briefly: bool = False) -> str:
    """The causes and their cures. If `briefly`, a usual share of cells gets only the commonest."""
    count, causes = attrs["cells_unresolved"], _causes(attrs)
    head, cure = _are_unresolved(count, cells), _CURES[next(iter(causes))]
    if attrs.get("effort", 1) > 1 and next(iter(causes)) == Cause.SHORT_RUN:
        cure += _ON_A_BIFURCATION
    if briefly and count < _USUAL_SHARE * cells:
        lead = "Cause" if len(causes) == 1 else "Commonest cause"
        return f"{head} {lead}: {cure[0].lower()}{cure[1:]}"
    lines = [f"  {counted(some, 'cell')}: {_CURES[cause]}" for cause, some in causes.items()]
    lines = [f"{head} {cure}"] if len(causes) == 1 else [head, *lines]
    if causes.keys() & {Cause.SHORT_RUN, Cause.LONG_CYCLE, Cause.NONE}:
        lines.append(_MORE_STEPS if attrs["steps"] == AUTO else _AUTO_STEPS)
        if DT in attrs and attrs.get(METHOD) != STIFF:
            lines.append(_IF_STIFF)
    return "\n".join(lines)


def _causes(attrs: Mapping[str, Any]) -> dict[Cause, int]:
    """The number of cells for each cause, the commonest first. Format 1 has recorded none."""
    by_name = json.loads(attrs.get(BY_CAUSE, "{}"))
    causes = {Cause[name.upper()]: count for name, count in by_name.items()}
    if rest := attrs.get("cells_unresolved", 0) - sum(causes.values()):
        causes[Cause.NONE] = rest
    return dict(sorted(causes.items(), key=lambda item: -item[1]))


def _are_unresolved(count: int, cells: int) -> str:
    if cells == 1:
        return "The orbit is unresolved."
    share = f"{count / cells:.2%}" if count >= 1e-4 * cells else "under 0.01%"
    return f"{count:,} of {cells:,} cells ({share}) {'is' if count == 1 else 'are'} unresolved."

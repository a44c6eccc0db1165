"""Whether `cuda` gives the bits of `cpu`, on the scans of replay.py."""

import warnings
from threading import Event

import planescan as ps
from replay import SCANS, arrays_of, changes

# One scan for each kind of system, of precision and of task. The others would mostly add compiling.
KINDS = (
    *("fixed", "mixed", "float32", "flow", "basins", "multistability", "stability"),
    *("complex", "noise", "endless forcing", "conservative", "conserved", "large"),
    *("resets", "switches", "stroboscopic", "return map", "cycles", "whole run"),
    *("adaptive", "stiff"),
)


def differences(kind: str, cancel: Event) -> list[str]:
    """On the first visible GPU. Once `cancel` is set, it raises `CancelledError`."""

    def arrays(**where: object) -> dict:
        return arrays_of(SCANS[kind](progress=False, cancel=cancel, **where))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.PlanescanWarning)  # some of the scans are hard cases
        return changes(arrays(backend="cpu"), arrays(backend="cuda", devices=[0]))

"""Attractors as sets of points."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from planescan_kernels import Cancel

from ..numerics import Array
from ..orbits import SAMPLES_PER_STRIDE, Sampler

# Irregular, so that samples reach every band of an attractor, and every phase of a slow rotation.
SCATTERED = (1, 3, 7, 13, 17, 23, 29, 37, 41, 53, 61, 71, 83, 97, 101, 113)
_LOOP_POINTS = 4096


class Kind(IntEnum):
    POINTS = 0  # all of a map's cycle, or a rest point
    LOOP = 1  # a flow's cycle, in order of phase
    CLOUD = 2  # a sample, whose two halves are independent


class Shape(NamedTuple):
    kind: Kind
    points: Array  # in the user's units


def cycle_shape(
    sampler: Sampler, point: Array, parameters: Array, duration: float, cancel: Cancel
) -> Shape:
    """From one row of each array. `duration` is in steps, and is 1 for a rest point."""
    if not sampler.rule.is_flow or duration == 1:
        (lap,) = sampler.samples(
            point, parameters, cancel, [1] * -int(-duration // SAMPLES_PER_STRIDE)
        )
        lap = lap[: int(duration)]
        if sampler.rule.clock.size:  # begin where the time does
            lap = np.roll(lap, -lap[:, -1].argmin(), axis=0)
        return Shape(Kind.POINTS, lap)
    strides = _LOOP_POINTS // SAMPLES_PER_STRIDE
    if sampler.rule.stepper.resets:  # one lap in even steps, so that a jump is one gap
        stride = math.ceil(duration / _LOOP_POINTS)
        parameters = parameters.copy()
        parameters[:, sampler.rule.step_place] *= duration / (stride * _LOOP_POINTS)
        (lap,) = sampler.samples(point, parameters, cancel, [stride] * strides)
        return Shape(Kind.LOOP, lap)
    stride = int(4 * duration / _LOOP_POINTS) | 1
    (laps,) = sampler.samples(point, parameters, cancel, [stride] * strides)
    return Shape(Kind.LOOP, laps[np.argsort(np.arange(_LOOP_POINTS) * stride % duration)])

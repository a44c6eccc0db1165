"""Attractors as sets of points."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from planescan_kernels import Cancel, Values

from ..numerics import Array
from ..orbits import SAMPLES_PER_STRIDE, Sampler
from ..steppers import Adaptive
from ..tracing import RowFunction
from .ends import Ends

# Irregular, so that samples reach every band of an attractor, and every phase of a slow rotation.
SCATTERED = (1, 3, 7, 13, 17, 23, 29, 37, 41, 53, 61, 71, 83, 97, 101, 113)
_LOOP_POINTS = 4096


class Kind(IntEnum):
    POINTS = 0  # all of a map's cycle, or a rest point
    LOOP = 1  # a flow's cycle, in order of phase
    CLOUD = 2  # a sample, whose two halves are independent
    CONTINUUM = 3  # points of its cycles, which serve only to draw it


class Shape(NamedTuple):
    kind: Kind
    points: Array  # in the user's units


def cycle_shape(sampler: Sampler, one: Ends, parameters: Array, cancel: Cancel) -> Shape:
    """From one row of each array. The duration of a rest point is 1."""
    point, duration = one.final_state, float(one.duration[0])
    if not sampler.rule.is_flow or duration == 1:
        (lap,) = sampler.samples(
            point, parameters, cancel, [1] * -int(-duration // SAMPLES_PER_STRIDE)
        )
        lap = lap[: int(duration)]
        if sampler.rule.clock.period:  # begin where the time does
            lap = np.roll(lap, -lap[:, -1].argmin(), axis=0)
        return Shape(Kind.POINTS, lap)
    if not sampler.rule.stepper.is_even:
        return Shape(Kind.LOOP, _adaptive_loop(sampler, one, parameters, cancel))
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


def _adaptive_loop(sampler: Sampler, one: Ends, parameters: Array, cancel: Cancel) -> Array:
    """Each step of a lap gets as many points, so a fast part is drawn as finely as a slow one."""
    rule = sampler.rule

    def within(row: Values) -> Values:
        stepper, state = rule.at(row["parameters"]), row["state"]
        assert isinstance(stepper, Adaptive)
        point = stepper.glide(state, row["share"] * stepper.smooth_span(state))
        return {"point": rule.outer(rule.wrap(point)), "span": stepper.span(state)}

    shapes = {"state": (rule.size,), "parameters": parameters.shape[1:], "share": ()}
    wanted = {"point": (rule.size,), "span": ()}
    function = RowFunction(("within", rule.key), within, shapes, wanted, rule.dtype, rule.unrolls)

    def of_steps(states: Array, shares: Array) -> list[Array]:
        many = parameters.repeat(len(states), axis=0)
        return function({"state": states, "parameters": many, "share": shares}, cancel)

    strides = [1] * (2 * math.ceil(one.duration[0] / SAMPLES_PER_STRIDE))
    (states,) = sampler.samples(one.final_state, parameters, cancel, strides, inner=True)
    spans = of_steps(states, np.zeros(len(states)))[1]
    states, times = states[spans > 0], np.append(0, spans[spans > 0].cumsum(dtype=float))
    steps = np.interp(one.time[0], times, np.arange(len(times)))
    shares, numbers = np.modf(np.linspace(0, steps, _LOOP_POINTS, endpoint=False))
    return of_steps(states[numbers.astype(int)], shares)[0]

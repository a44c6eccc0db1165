"""Give an attractor that a census has found its shape and its figures."""

from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from planescan_kernels import Cancel

from ..measures import options_for
from ..method import Regime
from ..numerics import Array
from ..orbits import ALL_POINTS, Context, Measurement, Points, Sampler, note
from .approach import window_blocks
from .catalogue import MEASURES
from .ends import Ends
from .labels import CLOUDS
from .lengths import trial_steps
from .shapes import SCATTERED, Kind, Shape, cycle_shape
from .spreading import spreading_pipeline

Description = tuple[Shape, dict[str, Any]]


class Describer:
    """For the attractors at one row of `parameters`."""

    def __init__(self, context: Context, max_steps: int, parameters: Array, cancel: Cancel) -> None:
        self._rule, self._context, self._cancel = context.rule, context, cancel
        self._parameters, self._criteria = parameters, context.rule.basin_criteria
        self._sampler = Sampler(context.rule, context.backend, with_clock=True)
        self._end = note("state", context.rule)
        steps = trial_steps(context.length, max_steps)
        long = replace(context, length=replace(context.length, transient=1024, steps=steps))
        readings = [option._reading(long) for option in options_for(MEASURES)]
        self._measurement = Measurement([*readings, self._end], long)

    def cycle(self, leader: Ends) -> Description:
        shape = cycle_shape(self._sampler, leader, self._parameters, self._cancel)
        figures = self._figures(leader.final_state)
        return shape, {name: figures[name][0] for name in MEASURES}

    def continuum(self, members: Array) -> Description:
        """From the inner states of the orbits that have reached it. Each gives it one point."""
        samples, numbers = self._samples(members, [1]), np.arange(len(members))
        shape = Shape(Kind.CONTINUUM, samples[numbers, numbers % samples.shape[1]])
        figures = self._figures(members[: self._criteria.trial_copies])
        own = {"regime": np.int8(Regime.CONTINUUM), "average": figures["average"].mean(axis=0)}
        return shape, {name: figures[name][0] for name in MEASURES} | own

    def cloud(self, landmark: Array) -> Description | None:
        """From copies all over it. If one leaves after all, it was only a long transient."""
        figures = self._figures(self._spread(landmark))
        regimes, stays = figures["regime"], np.isin(figures["regime"], CLOUDS)
        has_left = ~stays & (regimes != Regime.UNRESOLVED)
        if has_left.any() or 1 - stays.mean() > self._criteria.trial_doubts:
            return None
        regime = max(CLOUDS, key=lambda one: (regimes == one).sum())
        names = ("mle", "spectrum", "average")
        means = {name: figures[name][regimes == regime].mean(axis=0) for name in names}
        points = self._samples(figures[self._end.output.name], SCATTERED)
        shape = Shape(Kind.CLOUD, points.reshape(-1, self._rule.size))
        return shape, means | {"regime": np.int8(regime), "period": np.int32(0)}

    def _points(self, states: Array) -> Points:
        return Points.listed(states, self._parameters.repeat(len(states), axis=0), inner=True)

    def _figures(self, states: Array) -> dict[str, Array]:
        return self._measurement.compute(self._points(states), self._cancel)

    def _samples(self, states: Array, strides: Any) -> Array:
        parameters = self._parameters.repeat(len(states), axis=0)
        return self._sampler.samples(states, parameters, self._cancel, strides)

    def _spread(self, landmark: Array) -> Array:
        rule, backend, copies = self._rule, self._context.backend, self._criteria.trial_copies
        shared = {"window": window_blocks(rule, self._context.length)}
        with closing(backend.table()) as table:
            self._points(np.zeros((copies, rule.size), rule.dtype)).upload(table)
            table.write("landmark", landmark)
            table.reserve("copies", copies * rule.size, rule.dtype)
            spreading_pipeline(rule, backend).run(table, copies, self._cancel, ALL_POINTS, shared)
            return table.read("copies").reshape(copies, -1)

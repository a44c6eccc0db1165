"""Decide which orbits are on attractors that are not yet known, and describe those.

A cycle is confirmed by its multiplier. Anything else must pass a trial, since a chaotic transient
looks like an attractor for as long as it lasts: many disturbed copies of the orbit run for a long
time, and all must end on the set on which they began.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from planescan_kernels import Cancel

from ..measures import options_for
from ..numerics import Array, generic_vector
from ..orbits import SAMPLES_PER_STRIDE, Context, Measurement, Points, Sampler, note
from .atlas import Atlas
from .catalogue import MEASURES, Attractor, in_order
from .ends import Ends
from .labelling import Labeller
from .labels import CLOUDS, CYCLES
from .matching import NOWHERE
from .shapes import SCATTERED, Kind, Shape, cycle_shape

MOST_ATTRACTORS = 256


class Discovery:
    def __init__(
        self, context: Context, labeller: Labeller, max_steps: int, cancel: Cancel
    ) -> None:
        rule = self._rule = context.rule
        self._labeller, self._cancel, self._criteria = labeller, cancel, rule.basin_criteria
        self._sampler = Sampler(rule, context.backend, with_clock=True)
        self._end = note("state", rule)
        self._trial_steps = max(context.length.steps, max_steps // 8)
        trial = replace(
            context, length=replace(context.length, transient=1024, steps=self._trial_steps)
        )
        readings = [option._reading(trial) for option in options_for([*MEASURES, "zero_exponents"])]
        self._measurement = Measurement([*readings, self._end], trial)

    def extend(self, known: Sequence[Attractor], starts: Points) -> list[Attractor]:
        """`known`, followed by the further attractors that these starts reach."""
        found = list(known)

        def learn(ends: Ends) -> Atlas:
            self._learn(ends, found)
            return self._atlas(found)

        self._labeller.labels(starts, self._atlas(found), self._cancel, learn)
        return [*known, *in_order(found[len(known) :])]

    def _atlas(self, attractors: Sequence[Attractor], *others: Shape) -> Atlas:
        return Atlas([*(a.shape for a in attractors), *others], self._rule)

    def _samples(
        self, states: Array, parameters: Array, strides: Sequence[int], **how: Any
    ) -> Array:
        return self._sampler.samples(states, parameters, self._cancel, strides, **how)

    def _figures(self, states: Array, parameters: Array) -> dict[str, Array]:
        return self._measurement.compute(
            Points.listed(states, parameters, inner=True), self._cancel
        )

    def _learn(self, ends: Ends, found: list[Attractor]) -> None:
        samples, failed = self._samples(ends.final_state, ends.parameters, [17]), list[Shape]()
        cycles = np.flatnonzero(np.isin(ends.regime, CYCLES))
        while len(found) < MOST_ATTRACTORS:
            exact = self._atlas([a for a in found if a.shape.kind is not Kind.CLOUD])
            if len(cycles := cycles[(exact.locate(samples[cycles]) == NOWHERE).any(axis=1)]) == 0:
                break
            found.append(self._cycle(Ends(*(values[cycles[:1]] for values in ends))))
            cycles = cycles[1:]
        others = np.flatnonzero(np.isin(ends.regime, CLOUDS))
        while len(found) < MOST_ATTRACTORS and len(failed) < self._criteria.failed_trials:
            placed = self._atlas(found, *failed).locate(samples[others]) != NOWHERE
            if len(others := others[placed.mean(axis=1) < self._criteria.shared_samples]) == 0:
                break
            shape, attractor = self._trial(Ends(*(values[others[:1]] for values in ends)))
            if attractor is None:
                failed += [shape]
            elif (
                self._atlas(found).locate(shape.points[::16]) != NOWHERE
            ).mean() < self._criteria.shared_samples:
                found.append(attractor)
            others = others[1:]

    def _cycle(self, one: Ends) -> Attractor:
        shape = cycle_shape(self._sampler, one, self._cancel)
        figures = self._figures(one.final_state, one.parameters)
        return Attractor(shape, {name: figures[name][0] for name in MEASURES})

    def _trial(self, one: Ends) -> tuple[Shape, Attractor | None]:
        """Where the orbit is now, and the attractor if that is one."""
        rule, count = self._rule, self._criteria.trial_copies
        parameters = np.repeat(one.parameters, count, axis=0)
        apart = [min(2**14, self._trial_steps // count) | 1] * (count // SAMPLES_PER_STRIDE)
        (seeds,) = self._samples(one.final_state, one.parameters, apart, inner=True)
        before = self._samples(seeds, parameters, SCATTERED)
        first_copy = Shape(Kind.CLOUD, np.nan_to_num(before[0], posinf=0, neginf=0))

        # A nudge takes the copies off any symmetric subspace that only rounding kept them on.
        nudges = np.array([generic_vector(rule.size, k) for k in range(count)]) * ~rule.counted
        copies = (seeds * (1 + np.finfo(rule.dtype).eps ** 0.6 * nudges)).astype(rule.dtype)
        figures = self._figures(copies, parameters)
        after = self._samples(figures[self._end.output.name], parameters, SCATTERED)
        regime = max(CLOUDS, key=lambda r: (figures["regime"] == r).sum())
        alike, settled = figures["regime"] == regime, np.isin(figures["regime"], CYCLES)
        if (
            settled.any()
            or not np.isfinite([before, after]).all()
            or alike.mean() < self._criteria.trial_agreement
        ):
            return first_copy, None
        # If nothing contracts, this is one of a continuum of tori, unless it fills the whole space.
        neutral = (
            np.median(figures["zero_exponents"][alike])
            == rule.dimension
            > len(rule.system.periodic)
        )
        clouds = [Shape(Kind.CLOUD, part.reshape(-1, rule.size)) for part in (before, after)]
        if neutral or not (self._touch(before, clouds[1]) and self._touch(after, clouds[0])):
            return first_copy, None
        means: dict[str, Any] = {
            name: figures[name][alike].mean(axis=0) for name in ("mle", "spectrum", "average")
        }
        means |= {"regime": np.int8(regime), "period": np.int32(0)}
        return clouds[1], Attractor(clouds[1], means)

    def _touch(self, copies: Array, cloud: Shape) -> bool:
        """Whether every copy spends a fair share of its time on the cloud."""
        on_it = self._atlas([], cloud).locate(copies) != NOWHERE
        return bool((on_it.mean(axis=1) > self._criteria.trial_overlap).all())

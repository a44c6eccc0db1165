"""Find the attractors that some starts reach, beside those that are known, and describe them."""

from collections.abc import Sequence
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
from .catalogue import MEASURES, Attractor, in_order
from .census import Census
from .ends import Ends, end_readings
from .kit import Kit
from .labels import CLOUDS
from .lengths import trial_steps
from .roster import LANDMARKS, Record, landmark_length
from .shapes import SCATTERED, Kind, Shape, cycle_shape
from .spreading import spreading_pipeline

MOST_ATTRACTORS = 256


class Discovery:
    def __init__(self, context: Context, max_steps: int, cancel: Cancel) -> None:
        self._rule, self._context, self._cancel = context.rule, context, cancel
        self._kit = Kit(context.rule, context.length, max_steps, context.backend)
        self._sampler = Sampler(context.rule, context.backend, with_clock=True)
        self._end = note("state", context.rule)
        steps = trial_steps(context.length, max_steps)
        long = replace(context, length=replace(context.length, transient=1024, steps=steps))
        readings = [option._reading(long) for option in options_for(MEASURES)]
        self._measurement = Measurement([*readings, self._end], long)

    def extend(
        self, known: Sequence[Attractor], states: Array, parameters: Array
    ) -> list[Attractor]:
        """`known`, followed by as many further attractors as fit, those with the largest basins.

        All these starts have the same parameters.
        """
        rule, own = self._rule, parameters[:1]
        starts = rule.clock.appended(states)
        if known:  # they lead their sets, so that the starts are compared with them
            points = np.array([attractor.shape.points[0] for attractor in known])
            points[:, rule.compared :] = starts[0, rule.compared :]  # a shape has no control
            starts = np.concatenate([points, starts])
        with Census.opened(
            self._kit, Points.listed(starts[:1], own), starts, self._cancel
        ) as census:
            census.trust(len(known))
            census.take()
            census.rank()
            table, (labels,) = census.table, census.labels()
            ends = Ends(*(r.output.download(table, len(starts)) for r in end_readings(rule)))
            records = table.read("records").reshape(-1, len(Record._fields))
            landmarks = table.read("landmarks").reshape(-1, LANDMARKS, landmark_length(rule))
            ranks = table.read("ranks")
        slots = np.setdiff1d(np.flatnonzero(ranks >= 0), labels[: len(known)])
        found = []
        for slot in slots[np.argsort(ranks[slots])][: MOST_ATTRACTORS - len(known)]:
            record = Record(*records[slot].tolist())
            leader = Ends(*(values[record.leader, None] for values in ends))
            if record.regime in CLOUDS:
                described = self._cloud(landmarks[slot, 0], own)
            elif record.regime == Regime.CONTINUUM:
                described = self._continuum(leader, ends.final_state[labels == slot], own)
            else:
                described = (
                    cycle_shape(self._sampler, leader, own, self._cancel),
                    self._of(leader, own),
                )
            if described:
                found.append(Attractor(*described, record, landmarks[slot].copy()))
        return [*known, *in_order(found)]

    def _figures(self, states: Array, parameters: Array) -> dict[str, Array]:
        points = Points.listed(states, parameters.repeat(len(states), axis=0), inner=True)
        return self._measurement.compute(points, self._cancel)

    def _of(self, leader: Ends, parameters: Array) -> dict[str, Any]:
        figures = self._figures(leader.final_state, parameters)
        return {name: figures[name][0] for name in MEASURES}

    def _continuum(self, leader: Ends, members: Array, parameters: Array) -> tuple[Shape, Any]:
        """It is drawn by one point for each start that has reached it."""
        figures, count = self._of(leader, parameters), len(members)
        samples = self._sampler.samples(
            members, parameters.repeat(count, axis=0), self._cancel, [1]
        )
        points = samples[np.arange(count), np.arange(count) % samples.shape[1]]
        average = self._figures(members[: self._rule.basin_criteria.trial_copies], parameters)[
            "average"
        ]
        own = {"regime": np.int8(Regime.CONTINUUM), "average": average.mean(axis=0)}
        return Shape(Kind.CONTINUUM, points), figures | own

    def _cloud(self, landmark: Array, parameters: Array) -> tuple[Shape, Any] | None:
        """From copies all over it. If one leaves after all, it was only a long transient."""
        figures = self._figures(self._spread(landmark, parameters), parameters)
        ends, stays = figures[self._end.output.name], np.isin(figures["regime"], CLOUDS)
        has_left = ~stays & (figures["regime"] != Regime.UNRESOLVED)
        if has_left.any() or 1 - stays.mean() > self._rule.basin_criteria.trial_doubts:
            return None
        regime = max(CLOUDS, key=lambda one: (figures["regime"] == one).sum())
        alike = figures["regime"] == regime
        means = {name: figures[name][alike].mean(axis=0) for name in ("mle", "spectrum", "average")}
        many = parameters.repeat(len(ends), axis=0)
        points = self._sampler.samples(ends, many, self._cancel, SCATTERED)
        shape = Shape(Kind.CLOUD, points.reshape(-1, self._rule.size))
        return shape, means | {"regime": np.int8(regime), "period": np.int32(0)}

    def _spread(self, landmark: Array, parameters: Array) -> Array:
        rule, copies = self._rule, self._rule.basin_criteria.trial_copies
        shared = {"window": window_blocks(rule, self._context.length)}
        with closing(self._context.backend.table()) as table:
            states = np.tile(landmark[: rule.size], (copies, 1))
            Points.listed(states, parameters.repeat(copies, axis=0), inner=True).upload(table)
            table.write("landmark", landmark)
            table.reserve("copies", states.size, rule.dtype)
            self._kit.pipeline(spreading_pipeline).run(
                table, copies, self._cancel, ALL_POINTS, shared
            )
            return table.read("copies").reshape(states.shape)

"""Find the attractors that some starts reach, beside those that are known."""

from collections.abc import Sequence

import numpy as np

from planescan_kernels import Cancel

from ..method import Regime
from ..numerics import Array
from ..orbits import Context, Points
from ..steppers import Rule
from .catalogue import Attractor, in_order
from .census import Census
from .description import Describer, Description
from .ends import Ends, end_readings
from .kit import Kit
from .labels import CLOUDS
from .roster import LANDMARKS, Record, landmark_length

MOST_ATTRACTORS = 256


class Discovery:
    def __init__(self, context: Context, max_steps: int, cancel: Cancel) -> None:
        self._context, self._max_steps, self._cancel = context, max_steps, cancel
        self._kit = Kit(context.rule, context.length, max_steps, context.backend)

    def extend(
        self, known: Sequence[Attractor], states: Array, parameters: Array
    ) -> list[Attractor]:
        """`known`, followed by as many further attractors as fit, those with the largest basins.

        All these starts have the same parameters.
        """
        rule, parameters = self._context.rule, parameters[:1]
        starts = _inner_starts(rule, known, states)
        cell = Points.listed(starts[:1], parameters, inner=True)
        with Census.opened(self._kit, cell, starts, self._cancel) as census:
            census.trust(len(known))
            census.take()
            census.rank()
            table, (labels,) = census.table, census.labels()
            ends = Ends(*(r.output.download(table, len(starts)) for r in end_readings(rule)))
            records = table.read("records").reshape(-1, len(Record._fields))
            landmarks = table.read("landmarks").reshape(-1, LANDMARKS, landmark_length(rule))
            ranks = table.read("ranks")

        slots = np.setdiff1d(np.flatnonzero(ranks >= 0), labels[: len(known)])
        describer, found = Describer(self._context, self._max_steps, parameters, self._cancel), []
        for slot in slots[np.argsort(ranks[slots])][: MOST_ATTRACTORS - len(known)]:
            record = Record(*records[slot].tolist())
            description: Description | None
            if record.regime in CLOUDS:
                description = describer.cloud(landmarks[slot, 0])
            elif record.regime == Regime.CONTINUUM:
                description = describer.continuum(ends.final_state[labels == slot])
            else:
                description = describer.cycle(Ends(*(one[record.leader, None] for one in ends)))
            if description:
                found.append(Attractor(*description, record, landmarks[slot].copy()))
        return [*known, *in_order(found)]


def _inner_starts(rule: Rule, known: Sequence[Attractor], states: Array) -> Array:
    """A point of each known attractor comes first, so that the starts are compared with those."""
    starts = rule.clock.appended(states)
    points = np.array([one.shape.points[0] for one in known], rule.dtype).reshape(-1, rule.size)
    points[:, rule.compared :] = starts[0, rule.compared :]  # a shape has no control
    starts, angles = np.concatenate([points, starts]), rule.periods > 0
    starts[:, angles] %= rule.periods[angles]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rule.logged, np.log(starts), starts)

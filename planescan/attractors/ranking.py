"""The attractors of each cell by rank, as `basin_stability` reports them."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import DTypeLike

from ..measures import options_for
from ..numerics import Array
from ..orbits import CellRow, Context, Output, Reading, Sampler, Source
from ..stores import Results
from ..wavefront import next_item, stage
from .census import Census
from .ends import END_BUFFERS, regime_flags
from .roster import ROSTER_BUFFERS, ROSTER_INTS, Roster

_FIGURES = {"period": "i4", "mle": float, "average": float}
_POINTS_IN_ALL, _FEWEST_POINTS, _MOST_POINTS = 1024, 16, 256  # of an attractor, by its variables


@stage(
    ints=(*ROSTER_INTS, "surplus", "listed"),
    buffers=ROSTER_BUFFERS
    | END_BUFFERS
    | {f"result {name}": kind for name, kind in _FIGURES.items()}
    | {f"ranked {name}": kind for name, kind in _FIGURES.items()}
    | {"ranks": "i4", "members": "i4", "ranked members": "i4", "ranked regime": "i2"}
    | {"ranked inner": float, "ranked outer": float, "is ranked": "i2"},
    generic=True,
)
def _list_set(row: CellRow) -> jax.Array:
    """For each slot. A set has the figures of its leader."""
    rule, roster = row.rule, Roster.of_item(row, row.ticket, row.shared["slots"])
    rank, record = row.fetch("ranks", row.ticket), roster.record(row.ticket - roster.place(0))
    leader = roster.cell * row.shared["orbits"] + record.leader
    state = row.fetch("final_state", leader, (rule.size,))
    values = {
        "ranked members": row.fetch("members", row.ticket),
        "ranked regime": record.regime,
        "ranked period": row.fetch("result period", leader),
        "ranked mle": row.fetch("result mle", leader),
        "ranked average": row.fetch("result average", leader, (rule.dimension,)),
        "ranked inner": state,
        "ranked outer": rule.outer(state),
        "is ranked": jnp.int32(1),
    }
    place = roster.cell * row.shared["listed"] + rank
    is_listed = (rank >= 0) & (rank < row.shared["listed"])
    for name, value in values.items():
        row.put(name, place, value, is_listed)
    return next_item(row)


class Ranking:
    """It has `points` of each attractor only if they are to be `drawn`, as along a line."""

    def __init__(self, context: Context, ranks: int, *, drawn: bool) -> None:
        rule = self._rule = context.rule
        self.figures: Sequence[Reading] = [o._reading(context) for o in options_for(list(_FIGURES))]
        self._sampler = Sampler(rule, context.backend) if drawn else None
        self._points = int(np.clip(_POINTS_IN_ALL // rule.dimension, _FEWEST_POINTS, _MOST_POINTS))
        rank, variable = {"rank": range(ranks)}, context.per_variable
        self.outputs = [
            Output("fraction", np.float64, "share of the starts", rank),
            Output("regime", np.int8, "regime", rank, regime_flags(rule)),
            *(
                Output(o.name, o.dtype, o.long_name, {**rank, **o.dims}, o.attrs)
                for o in (reading.output for reading in self.figures)
            ),
            Output("state", rule.dtype, "a state on the attractor", rank | variable),
        ]
        if rule.clock.period:
            self.outputs.append(Output("state_time", np.int32, "the time of that state", rank))
        if drawn:
            dims = {**rank, "point": range(self._points), **variable}
            self.outputs.append(Output("points", rule.dtype, "state", dims))

    def of(self, census: Census, listed: int) -> Results:
        """For so many ranks. An empty one has the share 0, and otherwise what is missing."""
        rule, table, count = self._rule, census.table, census.cells * listed
        buffers: dict[str, tuple[int, DTypeLike]] = {
            **{f"ranked {name}": (1, "i4") for name in ("members", "period")},
            **dict.fromkeys(("ranked regime", "is ranked"), (1, "i2")),
            **dict.fromkeys(("ranked inner", "ranked outer"), (rule.size, rule.dtype)),
            "ranked mle": (1, rule.dtype),
            "ranked average": (rule.dimension, rule.dtype),
        }
        for name, (length, dtype) in buffers.items():
            table.reserve(name, count * length, dtype)
        census.rank()
        census.run_each(_list_set, census.slots, listed=listed)
        found = {name: table.read(f"ranked {name}") for name in ("regime", *_FIGURES)}
        outer = table.read("ranked outer").reshape(count, -1)
        found |= {"state": outer[:, : rule.dimension], "state_time": outer[:, -1]}
        if self._sampler:
            found["points"] = self._sampled(self._sampler, census, listed)
        is_filled, results = table.read("is ranked") > 0, {}
        for output in self.outputs[1:]:
            values = found[output.name].reshape(count, *output.shape[1:]).astype(output.dtype)
            values[~is_filled] = output.missing
            results[output.name] = values.reshape(census.cells, listed, *output.shape[1:])
        shares = table.read("ranked members").reshape(-1, listed) / census.starts
        return {"fraction": shares, **results}

    def _sampled(self, sampler: Sampler, census: Census, listed: int) -> Array:
        stride = max(1, self._rule.stepper.steps_per_timescale // 2)
        source = Source(starts="ranked inner", status="is ranked", wanted=(1,))
        with census.serving(listed, census.kit.names):
            items = census.cells * listed
            sampler.run(census.table, items, census.cancel, [stride], self._points, source=source)
        return census.table.read("recorded")

"""A pipeline shaped like that of a scan: items of uneven length, taken by rows in turn.

An item starts, walks for its number of steps in as many visits as the budget makes it, and ends.
Odd items walk in a second queue of the same kernel, with another multiplier and other lengths.
"""

from contextlib import closing
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import (
    BUDGET,
    NEXT,
    RETIRE,
    SPENT,
    TICKET,
    Cancel,
    Program,
    Stage,
    fetch,
    put,
)

WHOLE, WORD = np.dtype(np.int32), np.dtype(np.uint32)
_COLUMNS = {
    "item": jax.ShapeDtypeStruct((), WHOLE),
    "done": jax.ShapeDtypeStruct((), WHOLE),
    "odd": jax.ShapeDtypeStruct((), bool),
    "state": jax.ShapeDtypeStruct((3,), WORD),
}
_MULTIPLIERS = (3, 5)


def _start(row, shared):
    item = row[TICKET]
    state = item.astype(WORD) + jnp.arange(3, dtype=WORD)
    begun = {"item": item, "done": jnp.int32(0), "odd": item % 2 == 1, "state": state}
    return begun | {NEXT: jnp.where(item < shared["items"], 1 + item % 2, RETIRE)}


def _walk(row, shared):
    length = fetch(shared["lengths"], row["item"] // 2)
    stop = row["done"] + jnp.minimum(length - row["done"], shared[BUDGET])
    state = lax.fori_loop(
        row["done"], stop, lambda _, x: jnp.roll(x, 1) * shared["multiplier"] + 1, row["state"]
    )
    following = jnp.where(stop < length, shared["again"], 3)
    return {"state": state, "done": stop, NEXT: following, SPENT: stop - row["done"]}


def _end(row, shared):
    ends = put(row["item"], row["state"] + row["odd"])
    return {"ends": ends, "drawn": put(row[TICKET], jnp.bool_(True)), NEXT: 0}


START = Program(_start, _COLUMNS, {"items": WHOLE}, False)
_WALK_SHARED = {BUDGET: WHOLE, "again": WHOLE, "multiplier": WORD}
WALK = Program(_walk, _COLUMNS, _WALK_SHARED, False, {"lengths": WHOLE})
END = Program(_end, _COLUMNS, {}, False, {"ends": WORD, "drawn": np.dtype(bool)})


def uneven(items, longest=40):
    return np.random.default_rng(items).integers(0, longest, items, WHOLE)


# Lengths and rows. One item in 16 walks far, so most rounds have a few rows in each queue of walks.
STRAGGLERS = np.where(np.arange(9000) % 32 < 2, 2000 * uneven(9000), 1), 9000


def expected_ends(lengths):
    items = np.arange(len(lengths), dtype=WORD)[:, None]
    state = items + np.arange(3, dtype=WORD)
    # n steps of x -> m x + 1 multiply by m^n, and add the sum of all lower powers.
    powers = np.zeros((lengths.max(initial=0) + 1, 2), WORD) + np.array(_MULTIPLIERS, WORD)
    powers[0] = 1
    powers = np.cumprod(powers, axis=0, dtype=WORD)
    sums = np.cumsum(powers, axis=0, dtype=WORD) - powers
    at = lengths[:, None], items % 2
    rolled = np.take_along_axis(state, (np.arange(3) - at[0]) % 3, axis=1)
    state = rolled * powers[at] + sums[at]
    return state + items % 2


class Walks:
    def __init__(self, backend):
        self.backend = backend
        self.start, self.walk, self.end = map(backend.compile, (START, WALK, END))

    def prepare(self, table, lengths, budget=8, crossing=False):
        """Fills the table, and gives the stages. A `crossing` walk changes queues at each visit."""
        table.reserve("ends", 3 * len(lengths), WORD)
        table.reserve("drawn", len(lengths) + 1, bool)
        stages = [Stage(self.start, {"items": len(lengths)})]
        for k, name in enumerate(("even", "odd")):
            table.write(name, lengths[k::2])
            shared = {BUDGET: budget, "again": 1 + k, "multiplier": _MULTIPLIERS[k]}
            stages.append(Stage(self.walk, shared, {"lengths": name}))
        stages.append(Stage(self.end))
        if crossing:
            for k in (1, 2):
                stages.append(stages[k])  # its twin, which leads back to it
                stages[k] = replace(stages[k], shared=stages[k].shared | {"again": 3 + k})
        return stages

    def run(self, lengths, rows, budget=8, crossing=False):
        with closing(self.backend.table()) as table:
            table.run(self.prepare(table, lengths, budget, crossing), rows, Cancel())
            assert table.read("drawn").sum() == len(lengths), "an item must end just once"
            return table.read("ends").reshape(-1, 3)

    def check(self, lengths, rows, budget=8, crossing=False):
        ends = self.run(lengths, rows, budget, crossing)
        np.testing.assert_array_equal(ends, expected_ends(lengths), strict=True)


def straggle(gpus, walks, crossing):
    """On the double, in several orders of threads. Gives how many launches ran beside another."""
    together = 0
    for seed in range(6):
        gpus.reset(seed=seed, seconds_per_instruction=1e-8)
        walks.check(*STRAGGLERS, crossing=crossing)
        together += sum(launch.together > 1 for launch in gpus.launches)
    return together

"""Sort the starts of each cell into attractors, in runs that grow while some are in doubt.

A few scouts get a verdict first, and are grouped. The other starts are then offered the sets that
were found, and only those that reach none get a verdict too. All of it stays on the device.
"""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any, Self

import numpy as np

from planescan_kernels import Cancel, Table

from ..numerics import Array
from ..orbits import ALL_POINTS, Points, RunLength, Source
from ..wavefront import StageFunction
from .approach import blocks_in, window_blocks
from .comparing import comparison_pipeline
from .grouping import found_set, lining_up, review_label
from .kit import LABEL, Kit, MakePipeline
from .labels import OPEN, SETTLED, WALKING
from .landmarks import survey_pipeline
from .roster import LANDMARKS, Record, landmark_length
from .shortcut import shortcut_pipeline
from .tallies import TOTALS, count_fates, count_members, rank_set
from .trials import choose_for_trial, close_trial, place_copy


class Census:
    """That of one batch of cells. Each gets all the `starts`, which are whole states."""

    def __init__(
        self, kit: Kit, table: Table, points: Points, starts: Array, cancel: Cancel
    ) -> None:
        self.kit, self.table, self.cancel = kit, table, cancel
        self._points, self._starts, rule = points, starts, kit.rule
        self.cells, self.starts, self.slots = points.count, len(starts), kit.slots(len(starts))
        self._shared = dict.fromkeys(("trusted", "walks", "only_new", "is_trial"), 0)
        self._shared["slots"] = self.slots
        self._begin_run(0)
        for name in ("sets", "first new", "on trial", "members", "ranks"):
            table.reserve(name, self.cells, np.int32)
        sets = self.cells * self.slots
        table.reserve("records", sets * len(Record._fields), np.int32)
        table.reserve("landmarks", sets * LANDMARKS * landmark_length(rule), rule.dtype)
        table.reserve("totals", self.cells * len(TOTALS), np.int32)
        table.write("sizes", np.asarray(rule.known_sizes, rule.dtype))
        kit.engine(kit.length).reserve(table, self.cells * self.starts)
        self._items, self._names = 0, kit.names
        self._serve(self.starts)

    @classmethod
    @contextmanager
    def opened(cls, kit: Kit, points: Points, starts: Array, cancel: Cancel) -> Iterator[Self]:
        with closing(kit.backend.table()) as table:
            yield cls(kit, table, points, starts, cancel)

    def trust(self, orbits: int) -> None:
        """The first so many of each cell are on known attractors, which need no trial."""
        self._shared["trusted"] = orbits

    def take(self) -> None:
        """Of the starts."""
        scouts = self._shared["trusted"] + self.kit.rule.basin_criteria.scouts
        self._shared["walks"] = self.starts > scouts
        self.run(lining_up, ALL_POINTS, scouts=scouts)
        if self.starts > scouts:
            self._judge(self.kit.length)
            self._group()
            most_blocks = min(blocks_in(self.kit.length.total), 2**30)
            self.run(shortcut_pipeline, self.labelled(WALKING), most_blocks=most_blocks)
        self.complete()

    def complete(self) -> None:
        """Of the orbits that are open."""
        criteria = self.kit.rule.basin_criteria
        for number, length in enumerate(self.kit.runs):
            self._begin_run(number)
            self._judge(length)
            self._group()
            while self._any(choose_for_trial, is_long=1):
                self._try(criteria.trial_copies, self.kit.long_trial, is_long=True)
            if not self._any(review_label, self.starts):
                return

    def totals(self) -> dict[str, Array]:
        """For each cell, by the names in `TOTALS`."""
        self.run_each(count_fates)
        return dict(zip(TOTALS, self.table.read("totals").reshape(-1, len(TOTALS)).T, strict=True))

    def rank(self) -> None:
        """Fill the buffers `members` and `ranks`, which have an item for each slot."""
        for name, function in (("members", count_members), ("ranks", rank_set)):
            self.table.reserve(name, self.cells * self.slots, np.int32)
            self.run_each(function, self.slots)

    def run(self, make: MakePipeline, source: Source, **shared: Any) -> None:
        """A pipeline, over the items that are being served."""
        shared = {**self._shared, "orbits": self._items, **shared}
        pipeline = self.kit.pipeline(make)
        pipeline.run(self.table, self.cells * self._items, self.cancel, source, shared, self._names)

    def run_each(self, function: StageFunction, items: int = 1, **shared: Any) -> None:
        """A stage that stands alone, over so many items in each cell."""
        shared = {**self._shared, "orbits": self._items, **shared}
        pipeline = self.kit.stage(function)
        pipeline.run(self.table, self.cells * items, self.cancel, self._names, **shared)

    def _begin_run(self, number: int) -> None:
        """Its longer windows give sharper landmarks, which a torus with a thin basin needs."""
        rule, criteria = self.kit.rule, self.kit.rule.basin_criteria
        sharpness = min(criteria.sharpening**number, criteria.most_sharpness)
        window = sharpness * window_blocks(rule, self.kit.length)
        self._shared |= {"run": number, "sharpness": sharpness, "window": window}

    def _any(self, function: StageFunction, items: int = 1, **shared: Any) -> bool:
        self.table.reserve("any", 1, np.int32)
        self.run_each(function, items, **shared)
        return bool(self.table.read("any")[0])

    def _judge(self, length: RunLength) -> None:
        engine, items = self.kit.engine(length), self.cells * self._items
        engine.run(self.table, items, self.cancel, self.labelled(OPEN), into=self._names)

    def _group(self) -> None:
        self.run(comparison_pipeline, self.labelled(SETTLED))
        while self._any(found_set):
            with self.serving(LANDMARKS, self.kit.names):
                self.run(survey_pipeline, ALL_POINTS, orbits=self.starts)
            length = self.kit.runs[self._shared["run"]]
            while self._any(choose_for_trial, is_long=0):
                self._try(self.kit.rule.basin_criteria.near_copies, length, is_long=False)
            self.run(comparison_pipeline, self.labelled(SETTLED), only_new=1)

    def _try(self, copies: int, length: RunLength, *, is_long: bool) -> None:
        """The copies get buffers of their own."""
        outputs = [reading.output for reading in self.kit.readings]
        names = {name: f"{there} of copies" for name, there in self.kit.names.items()}
        for output in outputs:
            names[output.buffer] = f"{output.buffer} of copies"
            items = self.cells * copies * output.buffer_length
            self.table.reserve(names[output.buffer], items, output.buffer_type)
        with self.serving(copies, names):
            self.run_each(place_copy, copies, is_long=is_long)
            self._judge(length)
            self.run(comparison_pipeline, self.labelled(SETTLED), is_trial=1)
            self.run_each(close_trial, is_long=is_long)

    def labelled(self, label: int) -> Source:
        """The orbits that have this label, from where they have got to."""
        return Source(
            starts=self._names["final_state"], status=self._names["labels"], wanted=(label,)
        )

    @contextmanager
    def serving(self, items: int, names: Mapping[str, str]) -> Iterator[None]:
        """So many other items in each cell, in place of its starts."""
        self._serve(items)
        self._names = dict(names)
        yield
        self._serve(self.starts)
        self._names = self.kit.names

    def _serve(self, items: int) -> None:
        self._items = items
        starts = np.resize(self._starts, (items, self._starts.shape[1]))
        self._points.from_each(starts).upload(self.table)

    def labels(self) -> Array:
        return LABEL.download(self.table, self.cells * self.starts).reshape(self.cells, -1)

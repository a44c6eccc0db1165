"""The way back to earlier views, and forward again."""

from dataclasses import dataclass, field
from typing import Any

import xarray as xr

_RESULTS_KEPT = 4  # on either side of the present


@dataclass(eq=False)
class Visit:
    """A view with its sharpest result so far. Of one `gesture`, only the last visit is kept."""

    view: Any  # a `View`, or the `Window` on a store
    gesture: object = field(default_factory=object)
    result: xr.Dataset | None = None


class History:
    def __init__(self, first: Visit) -> None:
        self._visits, self._place = [first], 0

    @property
    def present(self) -> Visit:
        return self._visits[self._place]

    def add(self, visit: Visit) -> None:
        if visit is not self.present:
            place = self._place + (visit.gesture is not self.present.gesture)
            self._visits[place:] = [visit]
            self.move(place - self._place)

    def can_move(self, by: int) -> bool:
        return 0 <= self._place + by < len(self._visits)

    def move(self, by: int) -> Visit:
        if self.can_move(by):
            self._place += by
        for place, visit in enumerate(self._visits):
            if abs(place - self._place) > _RESULTS_KEPT:
                visit.result = None
        return self.present

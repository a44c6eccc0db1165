"""The tables that tell fused kernels, for each queue, its stage and what a step there costs."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...render.device_routes import PRICE, ROUTE
from ..arguments import pack_shared
from .launcher import Launcher
from .stream import Stream


class Routes:
    """The prices have a pinned copy for each round that may be `in_flight`."""

    def __init__(self, stream: Stream, launchers: Sequence[Launcher], in_flight: int) -> None:
        self._stream, self._launchers, memory = stream, launchers, stream.memory
        routes, size = _routes_of(launchers), len(launchers) * PRICE.itemsize
        address = stream.borrow(memory.device, routes.nbytes).address
        stream.start_upload(
            routes.view(np.uint8), stream.borrow(memory.pinned, routes.nbytes), address
        )
        self._prices_at, self._sent = stream.borrow(memory.device, size).address, b""
        self._on_host = cycle([stream.borrow(memory.pinned, size) for _ in range(in_flight)])
        for launcher in launchers:
            if launcher.stage.kernel.is_fused:
                launcher.set(routes=address, route_bytes=routes.itemsize, prices=self._prices_at)

    def update(self) -> None:
        """Once as each round begins. It sends the prices if any has changed."""
        prices = np.array([launcher.price for launcher in self._launchers], PRICE)
        if prices.tobytes() != self._sent:
            self._sent = prices.tobytes()
            self._stream.start_upload(prices.view(np.uint8), next(self._on_host), self._prices_at)


def _routes_of(launchers: Sequence[Launcher]) -> NDArray[Any]:
    stages = [launcher.stage for launcher in launchers]
    modules = [stage.kernel.module for stage in stages]
    shared = [pack_shared(stage.kernel.program, stage.shared) for stage in stages]
    routes = np.zeros(len(stages), [*ROUTE.descr, ("shared", f"S{max(8, *map(len, shared))}")])
    routes["kernel"] = list(map(modules.index, modules))
    routes["entry"] = np.where([launcher.is_open for launcher in launchers], routes["kernel"], -1)
    routes["stage"] = [stage.kernel.place for stage in stages]
    routes["budget"] = [launcher.budget or 0 for launcher in launchers]
    routes["shared"] = shared
    return routes

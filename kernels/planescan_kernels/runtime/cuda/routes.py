"""The table that tells fused kernels, for each queue, its stage and what a step there costs."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from ...render.device_routes import ROUTE
from ..arguments import pack_shared
from .launcher import Launcher
from .stream import Stream


class Routes:
    """It has a pinned copy for each round that may be in flight."""

    def __init__(self, stream: Stream, launchers: Sequence[Launcher], in_flight: int) -> None:
        self._stream, self._launchers = stream, launchers
        kernels = [launcher.stage.kernel for launcher in launchers]
        modules = [kernel.module for kernel in kernels]
        shared = [pack_shared(one.stage.kernel.program, one.stage.shared) for one in launchers]
        room = max(8, *map(len, shared))
        self._table = table = np.zeros(len(launchers), [*ROUTE.descr, ("shared", f"S{room}")])
        table["kernel"] = list(map(modules.index, modules))
        table["entry"] = np.where([one.is_open for one in launchers], table["kernel"], -1)
        table["stage"] = [kernel.place for kernel in kernels]
        table["budget"] = [launcher.budget or 0 for launcher in launchers]
        table["shared"] = shared
        self._sent = b""

        memory = stream.memory
        self._address = stream.borrow(memory.device, table.nbytes).address
        self._on_host = cycle(
            [stream.borrow(memory.pinned, table.nbytes) for _ in range(in_flight)]
        )
        for launcher in launchers:
            if launcher.stage.kernel.is_fused:
                launcher.set(routes=self._address, route_bytes=table.itemsize)

    def update(self) -> None:
        """Once as each round begins. It sends the table if a price has changed."""
        table, prices = self._table, (launcher.price for launcher in self._launchers)
        table["step"], table["warp_step"], table["overrun"] = zip(*prices, strict=True)
        if (data := table.tobytes()) != self._sent:
            self._sent, pinned = data, next(self._on_host)
            pinned.host_bytes(len(data))[:] = table.view(np.uint8)
            self._stream.start_upload(pinned, self._address, len(data))

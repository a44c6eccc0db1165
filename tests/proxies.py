"""Ways to the explorer other than its own port, all on this machine."""

import asyncio
import re
import threading
from contextlib import contextmanager, suppress


class Tunnel:
    """Another `port` that leads to the `far` one, as `ssh -L` makes.

    With a `prefix` it takes that off each path, as JupyterHub's proxy does.
    """

    def __init__(self, far, prefix):
        self.far, self.is_up, self._writers = far, True, set()
        self._prefix = re.compile(rb"\A([A-Z]+ )" + re.escape(prefix.encode()))
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        starting = asyncio.start_server(self._join, "127.0.0.1", 0)
        self._server = asyncio.run_coroutine_threadsafe(starting, self._loop).result()
        self.port = self._server.sockets[0].getsockname()[1]

    def cut(self):
        """Until `is_up` is set again."""
        self.is_up = False
        for writer in list(self._writers):
            self._loop.call_soon_threadsafe(writer.close)

    def close(self):
        self._loop.call_soon_threadsafe(self._server.close)

    async def _join(self, reader, writer):
        if not self.is_up:
            return writer.close()
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.far)
        self._writers |= {writer, far_writer}
        await asyncio.gather(self._carry(reader, far_writer), self._carry(far_reader, writer))

    async def _carry(self, reader, writer):
        with suppress(OSError):
            while data := await reader.read(2**16):
                writer.write(self._prefix.sub(rb"\1", data))
        writer.close()


@contextmanager
def tunnel(far=None, prefix=""):
    yield (way := Tunnel(far, prefix))
    way.close()

"""What happens when the connection between a page and its server breaks.

Bokeh would connect again by itself, but it drops the changes that were made meanwhile on either
side. The page would then show one value and compute with another. So the page takes no more input
once the connection is lost, and loads anew at its last view when the server answers again.
"""

import secrets
from dataclasses import dataclass
from typing import Any

from bokeh.document import Document
from bokeh.events import ConnectionLost
from bokeh.models import CustomJS

_MOST_KEPT = 64
_WHEN_LOST = """
const banner = document.getElementById("lost")
if (banner.open) return
banner.showModal()
banner.addEventListener("close", () => banner.showModal())
const asking = setInterval(async () => {
  const request = fetch("static/js/bokeh.min.js", {method: "HEAD", cache: "no-store"})
  const answer = await request.catch(() => null)
  if (answer?.ok) {
    clearInterval(asking)
    location.replace(`?resume=${name}`)
  }
}, 1000)
"""


@dataclass
class Bookmark:
    """`place` is the view and the layer that a page showed last."""

    place: tuple[Any, str] | None = None


class Bookmarks:
    def __init__(self) -> None:
        self._kept: dict[str, Bookmark] = {}

    def for_page(self, document: Document) -> Bookmark:
        """It begins at the place of the page that this one resumes, if there is one."""
        asked = document.session_context.request.arguments.get("resume", [b""])[0]
        earlier = self._kept.get(asked.decode(errors="replace"), Bookmark())
        name = secrets.token_hex(8)
        self._kept[name] = bookmark = Bookmark(earlier.place)
        self._kept = dict(list(self._kept.items())[-_MOST_KEPT:])
        document.config.update(reconnect_session=False, notify_connection_status=False)
        document.js_on_event(ConnectionLost, CustomJS(args={"name": name}, code=_WHEN_LOST))
        return bookmark

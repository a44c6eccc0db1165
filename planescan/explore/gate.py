"""Which requests the server answers: those of its own page, with the token in their path."""

import re
import secrets
from typing import Any
from urllib.parse import urlsplit

import planescan as ps

LOOPBACK = "127.0.0.1"
# Any port, since a tunnel may begin at another. No other name, since anyone's can point here.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
_USUAL_PORTS = {"http": ":80", "https": ":443"}


class Gate:
    """`address` is where a proxy makes the port reachable. It may stand for that as `{port}`."""

    def __init__(self, port: int, address: Any = None) -> None:
        self._token = secrets.token_hex(24)
        given = f"http://{LOOPBACK}:{port}" if address is None else address
        scheme, self._host, self._prefix = _parts(given, port)
        self._origin = f"{scheme}://{self._host}"
        self.url = f"{self._origin}{self._prefix}/{self._token}/"
        self.host_names = [LOOPBACK, "localhost", re.sub(r":\d+$", "", self._host)]

    def inside(self, host: str, origin: str | None, path: str) -> str | None:
        """What follows the token in the path of a request, or None if the request is refused."""
        is_local = bool(_OWN_HOST.fullmatch(host))
        origins = [None, self._origin, *([f"http://{host}"] if is_local else [])]
        # Some proxies pass their own part of the path on, and others take it off.
        path = path.removeprefix(self._prefix) if path.startswith(f"{self._prefix}/") else path
        token, slash, rest = path[1:].partition("/")
        has_token = secrets.compare_digest(token.encode(), self._token.encode())
        is_ours = (is_local or host.lower() == self._host) and origin in origins
        return slash + rest if has_token and is_ours else None


def _parts(address: Any, port: int) -> tuple[str, str, str]:
    """The scheme, the host as a browser names it, and the path."""
    text = address.strip().replace("{port}", str(port)) if isinstance(address, str) else ""
    if not re.fullmatch(r"https?://[\w.-]+(:\d+)?(/[\w.~%@+/-]*)?", text, re.ASCII | re.IGNORECASE):
        raise ps.PlanescanError(
            "The address must be the one at which your browser reaches the explorer's port, such "
            f"as https://hub.example.org/user/me/proxy/{{port}}; got {address!r}."
        )
    scheme, host, path, *_ = urlsplit(text)
    return scheme, host.lower().removesuffix(_USUAL_PORTS[scheme]), path.rstrip("/")

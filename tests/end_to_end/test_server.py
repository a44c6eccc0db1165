"""Whom the server answers, and how it starts and ends."""

import asyncio
import http.client
import mimetypes
import re
import socket
import subprocess
import sys
import webbrowser
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import psutil
import pytest
from click.testing import CliRunner

import planescan as ps
from planescan.cli import main
from tab import explore

HENON = {"a": (1, 2), "b": (0, 0.35)}
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "a" * 22 + "==",
}


@pytest.fixture(scope="module")
def explorer():
    with explore(ps.models.henon, HENON) as running:
        yield running


def get(explorer, path="", method="GET", **headers):
    """A path that has no leading slash follows the token."""
    path = path if path.startswith("/") else urlsplit(explorer.url).path + path
    connection = http.client.HTTPConnection("127.0.0.1", explorer.port, timeout=60)
    connection.request(method, path, headers=headers)
    response = connection.getresponse()
    response.text = response.read().decode(errors="replace")
    connection.close()
    return response


def test_it_listens_on_the_loopback_address_alone(explorer):
    places = {c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"}
    assert {place.ip for place in places if place.port == explorer.port} == {"127.0.0.1"}


def test_the_page_and_its_scripts_come_from_the_server(explorer, monkeypatch):
    monkeypatch.setenv("BOKEH_RESOURCES", "cdn")
    page = get(explorer)
    scripts = re.findall(r'src="([^"]+)"', page.text)
    assert [get(explorer, script.removeprefix("./")).status for script in scripts] == [200, 200]
    assert page.headers["Referrer-Policy"] == "no-referrer"
    assert "'self'" in page.headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    "path",
    ["/", "/ws", "/favicon.ico", "/static/js/bokeh.min.js", "/%C3%A9", "/{short}/", "/{token}x/"],
)
def test_nothing_is_served_without_the_token(explorer, path):
    token = urlsplit(explorer.url).path.strip("/")
    path = path.format(token=token, short=token[:-1])
    response = get(explorer, path)
    assert (response.status, token in response.text) == (403, False)


@pytest.mark.parametrize("path", ["", "ws", "autoload.js"])
@pytest.mark.parametrize(
    "header",
    [
        {"Origin": "http://elsewhere.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "rebound.invalid", "Origin": "http://rebound.invalid"},
        {"Host": "localhost.invalid"},
    ],
)
def test_other_origins_are_refused_even_with_the_token(explorer, path, header):
    assert get(explorer, path, **header, **(UPGRADE if path == "ws" else {})).status == 403


def test_a_large_request_is_refused(explorer):
    assert get(explorer, method="POST", **{"Content-Length": str(2**20)}).status == 400

    from tornado.websocket import websocket_connect

    async def close_code():
        session = re.search(r'"token":"([^"]+)"', get(explorer).text)[1]
        address = f"ws{explorer.url.removeprefix('http')}ws"
        connection = await websocket_connect(address, subprotocols=["bokeh", session])
        assert "ACK" in await connection.read_message()
        # Only a frame's header: unread text would reset the connection before the code arrives.
        await connection.protocol.stream.write(b"\x81\xff" + (2**16 + 1).to_bytes(8))
        while await connection.read_message() is not None:
            pass
        return connection.close_code

    assert asyncio.run(asyncio.wait_for(close_code(), 60)) == 1009  # too big


def test_a_port_passes_to_the_next_explorer_and_is_then_free():
    first = explore(ps.models.henon, HENON)
    with explore(ps.models.henon, HENON, port=first.port) as second:
        assert (get(first).status, get(second).status) == (403, 200)
        first.stop()
        assert get(second).status == 200
    taken = socket.create_server(("127.0.0.1", first.port))
    with taken, pytest.raises(ps.PlanescanError, match="Choose another"):
        explore(ps.models.henon, HENON, port=first.port)


def test_the_browser_is_not_given_the_token_on_its_command_line(monkeypatch, capsys):
    pytest.importorskip("bokeh")
    monkeypatch.delenv("SSH_CONNECTION", raising=False)
    monkeypatch.setattr(webbrowser, "open", (opened := []).append)
    with ps.explore(ps.models.henon, HENON, wait=False) as explorer:
        file = Path(url2pathname(urlsplit(opened[0]).path))
        assert explorer.url in file.read_text()
        assert explorer.url in capsys.readouterr().out
        assert sys.platform == "win32" or file.parent.stat().st_mode & 0o077 == 0
    assert not file.exists()


@pytest.mark.parametrize(
    ("ranges", "options", "message"),
    [
        ({"a": (1, 2)}, {}, "two ranges"),
        ([(1, 2), (0, 1)], {}, "two ranges"),
        (HENON | {"a": (1, 2, 100)}, {}, "two numbers"),
        (HENON | {"a": "12"}, {}, "two numbers"),
        (HENON | {"a": (2, 1)}, {}, "the lower first"),
        (HENON | {"a": (1, float("inf"))}, {}, "finite ends"),
        (HENON | {"a": (1, 1 + 1e-14)}, {}, "Widen it"),
        ({"a": (1, 2), "bb": (0, 1)}, {}, "Did you mean 'b'"),
        (HENON, {"port": 70_000}, "from 1 to 65535"),
        (HENON, {"folder": "nowhere"}, "no folder"),
    ],
)
def test_bad_requests(ranges, options, message):
    with pytest.raises(ps.PlanescanError, match=message):
        explore(ps.models.henon, ranges, **options)


def test_without_the_extra_the_command_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh.server.tornado", None)
    result = CliRunner().invoke(main, "explore henon -a a=1:2 -a b=0:0.35")
    assert (result.exit_code, 'pip install "planescan[explore]"' in result.output) == (1, True)


def test_all_else_loads_without_bokeh():
    code = "import sys; sys.modules['bokeh'] = sys.modules['tornado'] = None\n"
    code += "from planescan import *; import planescan.cli.exploring; print(explore.__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "explore\n"


def test_a_notebook_gets_a_frame_and_goes_on():
    nbclient, cells = pytest.importorskip("nbclient"), pytest.importorskip("nbformat").v4
    code = f"import planescan as ps; e = ps.explore(ps.models.henon, {HENON})"
    fetch = "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open(e.url).status"
    book = cells.new_notebook(cells=[cells.new_code_cell(code), cells.new_code_cell(fetch)])
    first, second = (cell.outputs[-1].data for cell in nbclient.execute(book, timeout=120).cells)
    assert re.search(r'<iframe[^>]+src="http://127\.0\.0\.1:\d+/\w+/"', first["text/html"])
    assert second["text/plain"] == "200"


def test_behind_a_proxy_the_token_and_the_origin_are_checked_too():
    with explore(
        ps.models.henon, HENON, address="https://Hub.invalid:443/u/proxy/{port}"
    ) as running:
        assert running.url.startswith(f"https://hub.invalid/u/proxy/{running.port}/")
        whole, hub = (
            urlsplit(running.url).path,
            {"Host": "hub.invalid", "Origin": "https://hub.invalid"},
        )
        for path in (whole, whole.removeprefix(f"/u/proxy/{running.port}")):
            assert get(running, path, **hub).status == 200
            assert get(running, path[:-2] + "/", **hub).status == 403
            for other in ("http://hub.invalid", "https://hub.invalid:1", "https://a.hub.invalid"):
                assert get(running, path, **hub | {"Origin": other}).status == 403
            assert get(running, path, Host="other.invalid").status == 403
    with pytest.raises(ps.PlanescanError, match="address must be"):
        explore(ps.models.henon, HENON, address="hub.invalid/proxy")


def test_no_log_holds_the_token(explorer, caplog):
    caplog.set_level("DEBUG")
    token = urlsplit(explorer.url).path.strip("/")
    for path, headers in (("ws", UPGRADE), ("static/js", {}), ("static/../x", {}), ("none", {})):
        for method in ("GET", "PUT"):
            with suppress(OSError):
                get(explorer, path, method, **headers)
    assert caplog.text
    assert token not in caplog.text


def test_scripts_are_scripts_whatever_the_system_calls_them(explorer, monkeypatch):
    monkeypatch.setattr(mimetypes, "guess_type", lambda *_, **__: ("text/plain", None))
    assert get(explorer, "static/js/bokeh.min.js").headers["Content-Type"] == "text/javascript"


def test_a_browser_that_cannot_read_temporary_files_is_still_led_there(monkeypatch, tmp_path):
    monkeypatch.delenv("SSH_CONNECTION", raising=False)
    monkeypatch.setattr(webbrowser, "open", (opened := []).append)
    monkeypatch.setattr(import_module("planescan.explore.launch"), "_SNAPS", tmp_path)
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    with ps.explore(ps.models.henon, HENON, wait=False):
        assert opened.pop().startswith(f"{tmp_path.as_uri()}/planescan-")
    assert not list(tmp_path.iterdir())
    monkeypatch.setenv("WSL_DISTRO_NAME", "Debian")
    with ps.explore(ps.models.henon, HENON, wait=False) as explorer:
        assert opened == [explorer.url]

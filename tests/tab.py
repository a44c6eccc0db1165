"""The explorer's page in a headless Chromium, as a user works it."""

import re
import shutil
from contextlib import contextmanager
from threading import Event

import numpy as np
import pytest

import planescan as ps
from planescan.explore.orbit import follow
from planescan.explore.view import VERDICT

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
PATIENCE = 120_000  # milliseconds; a kernel may have to be compiled on a busy machine
MODEL = "Bokeh.documents[0].get_model_by_name"


@contextmanager
def browser_page(scale=1):
    program = next(filter(None, map(shutil.which, BROWSERS)), None) or pytest.skip("needs Chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=[f"--force-device-scale-factor={scale}"]
        )
        page = browser.new_page(viewport={"width": 920, "height": 520}, device_scale_factor=scale)
        page.set_default_timeout(PATIENCE)
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        browser.close()
        assert errors == []


class Tab:
    """`frame` is the page itself, or an iframe in it."""

    def __init__(self, page, frame=None):
        self.mouse, self.frame = page.mouse, frame or page

    def wait_for(self, name, pattern):
        found = self.frame.locator(f".{name} .bk-clearfix", has_text=re.compile(pattern))
        return found.text_content()

    def text(self, name):
        return self.wait_for(name, "")

    def press(self, label):
        self.frame.get_by_role("button", name=label, exact=True).click()

    def field(self, title):
        return self.frame.get_by_label(title, exact=True)

    def type(self, title, value):
        self.field(title).fill(value)
        self.field(title).press("Enter")

    @contextmanager
    def new_view(self):
        """Wait afterwards until another view is sharp."""
        before = self.text("call")
        yield
        self.frame.wait_for_function(f"before => {MODEL}('call').text != before", arg=before)
        self.wait_until_sharp()

    def wait_until_sharp(self):
        # The browser gets the call after the status, so this one is of the same view.
        self.wait_for("status", r"^\d+ . \d+ cells")
        across, up = re.findall(r"\d+", self.text("status"))
        self.wait_for("call", rf"{across}\).*{up}\)")

    def zoom_to(self, **ranges):
        """Within the present view."""
        for name, ends in ranges.items():
            for end, value in zip(("from", "to"), ends, strict=True):
                self.type(f"{name} {end}", repr(value))
                self.frame.wait_for_function(
                    f"{MODEL}('plane').{'xy'[[*ranges].index(name)]}_range"
                    f".{'start' if end == 'from' else 'end'} == {value!r}"
                )

    def spot(self, across, up):
        """On the screen, from shares of the plane's frame."""
        box = self.frame.locator(".plane").bounding_box()
        frame = self.frame.evaluate(f"Bokeh.index.find_one({MODEL}('plane')).frame.bbox.box")
        x, y = frame["x"] + across * frame["width"], frame["y"] + (1 - up) * frame["height"]
        return box["x"] + x, box["y"] + y

    def point_at(self, across, up, click=False):
        """The cell's coordinates and the words for its values."""
        name = "cell" if click else "readout"
        before = self.text(name).rpartition("\n")[0]
        (self.mouse.click if click else self.mouse.move)(*self.spot(across, up))
        said = self.wait_for(name, rf"^(?!{re.escape(before)}\n)[^=]+=[^=]+=.*\n(?!computing)")
        place, _, words = said.rpartition("\n")
        return {k: float(x) for k, x in re.findall(r"(\S+) = ([^,\n]+)", place)}, words

    def data(self, source, column):
        return np.array(self.frame.evaluate(f"Array.from({MODEL}({source!r}).data[{column!r}])"))

    def curves(self):
        """The first coordinate of each curve over the plane."""
        return self.frame.evaluate(f"{MODEL}('curves').data.x.map(values => [...values])")

    def pixels(self):
        """RGBA, in rows from the top."""
        image = f"{MODEL}('plane cells').data.image[0]"
        shape, words = self.frame.evaluate(f"[{image}.shape, Array.from({image}).join()]")
        return np.array(words.split(","), np.uint32).view(np.uint8).reshape(*shape, 4)[::-1]

    def scanned(self, **names):
        """What the page's Python call gives."""
        exec(self.text("call"), names)
        return names["result"]


def explore(system, ranges=None, **options):
    pytest.importorskip("bokeh")
    return ps.explore(system, ranges, browser=False, wait=False, **options)


@contextmanager
def opened(system, ranges, **options):
    with browser_page() as page, explore(system, ranges, **options) as explorer:
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(explorer.url)
        (tab := Tab(page)).wait_until_sharp()
        yield tab
        page.close()
        assert all(url.startswith((explorer.url, "blob:", "data:")) for url in asked), asked


@contextmanager
def opened_store(store, system=None, **options):
    with browser_page() as page, explore(store, system, **options) as explorer:
        page.goto(explorer.url)
        (tab := Tab(page)).wait_for("status", "^stored")
        yield tab


def click(view, point):
    """On a picture of the view's four corners."""
    return follow(view, point, view.scan(view.axes((2, 2)), VERDICT, Event()), Event())

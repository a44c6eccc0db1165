"""How soon the explorer shows a store of 8,000 by 25,000 cells, and what its overview costs a scan.

The store repeats a real scan of the harvesting plane. It is made in FOLDER, unless it is there,
once with an overview and once without. Each takes 1.7 GB. A time ends with the frame that draws the
picture, in a headless Chromium.
"""

import shutil
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np
import psutil
from playwright.sync_api import sync_playwright

import planescan as ps
from planescan.scan import OrbitCalculation
from planescan.stores import Location, creation, existing_sink

SHAPE, REPEATED = (8000, 25000), (500, 625)
QUIET = {"backend": "cpu", "progress": False}
REWRITTEN = 200  # tiles
ROUNDS, DEPTH = 4, 6  # of zooms from the whole plane, and zooms in each

# It notes each picture, as the time, the width of its range and the status that came with it.
WATCH = """
window.pictures = []
addEventListener("wheel", event => { window.began = event.timeStamp }, true)
const waiting = setInterval(() => {
  const model = name => window.Bokeh?.documents?.[0]?.get_model_by_name(name)
  if (!model("plane cells")) return
  clearInterval(waiting)
  // The plot asks for its frame meanwhile, and the one after that begins when it is drawn.
  model("status").properties.text.change.connect(() => {
    const status = model("status").text, width = model("plane cells").data.dw[0]
    if (status.includes("stored"))
      requestAnimationFrame(() => requestAnimationFrame(() =>
        pictures.push({time: performance.now(), width, isSharp: status.startsWith("stored")})))
  })
}, 5)
"""


def axes(shape):
    return {"e1": np.linspace(0, 8, shape[0]), "e2": np.linspace(0, 25, shape[1])}


def make(store, small, has_overview):
    def compute(calculation, cells, cancel):
        sides = zip(cells.region, REPEATED, strict=True)
        places = np.ix_(*(np.arange(part.start, part.stop) % side for part, side in sides))
        return {name: small[name].values[places].ravel() for name in small}

    lay_out = creation.with_overview if has_overview else lambda root, tiling: root
    with (
        patch.object(OrbitCalculation, "compute", compute),
        patch.object(creation, "with_overview", lay_out),
    ):
        ps.scan(ps.models.rm_exponential, axes(SHAPE), steps="auto", store=store, **QUIET)


def seconds_to_write(stores):
    """For a cell of each store. The same tiles are written again, into each store in turn."""
    sinks = [existing_sink(Location(store)) for store in stores]
    ledger, seconds = sinks[0].ledger(), np.zeros((len(sinks), REWRITTEN))
    with sinks[0].location.locked(), sinks[1].location.locked():
        for tile in range(REWRITTEN):
            results = sinks[0].read(tile)
            for k in (tile % 2, 1 - tile % 2):
                began = time.process_time()
                sinks[k].write(tile, results, ledger[tile])
                seconds[k, tile] = (time.process_time() - began) / results["mle"].size
    return np.median(seconds, axis=1)


def answer(page, narrower_than):
    """The times of the first picture of a new view, and of the sharp one, in seconds."""
    new = f"pictures.filter(picture => picture.width < {narrower_than})"
    page.wait_for_function(f"{new}.some(picture => picture.isSharp)", timeout=120_000, polling=100)
    began, pictures = page.evaluate(f"[window.began ?? 0, {new}]")
    sharp = next(picture for picture in pictures if picture["isSharp"])
    return [(picture["time"] - began) / 1000 for picture in (pictures[0], sharp)], sharp["width"]


def explore(browser, store):
    command = [sys.executable, "-m", "planescan", "explore", store, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page = browser.new_page(viewport={"width": 1400, "height": 850})
            page.add_init_script(WATCH)
            page.goto(server.stdout.readline().split()[-1])
            first, whole = answer(page, "Infinity")
            zooms = np.array(list(zoom(page, whole)))
            return first, zooms, peak_memory(server.pid)
        finally:
            server.terminate()


def zoom(page, whole):
    box, random = page.locator(".plane").bounding_box(), np.random.default_rng(0)
    for _ in range(ROUNDS):
        width = whole
        for _ in range(DEPTH):
            across, up = random.uniform(0.2, 0.8, 2)
            page.mouse.move(box["x"] + across * box["width"], box["y"] + up * box["height"])
            time.sleep(0.5)
            page.mouse.wheel(0, -200)
            seconds, width = answer(page, 0.9 * width)
            yield seconds
        page.get_by_role("button", name="Home").click()
        time.sleep(1.5)
        page.evaluate("pictures.length = 0")


def peak_memory(pid):
    if sys.platform != "linux":
        return psutil.Process(pid).memory_info().rss
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(path_type=Path))
def main(folder):
    stores = {"with an overview": folder / "new.zarr", "without": folder / "old.zarr"}
    scan = partial(ps.scan, ps.models.rm_exponential, steps="auto", **QUIET)
    scan(axes((2, 2)))  # which compiles
    began, small = time.process_time(), scan(axes(REPEATED))
    computing = (time.process_time() - began) / np.prod(REPEATED)
    for name, store in stores.items():
        if not store.exists():
            make(store, small, name != "without")
    new, old = seconds_to_write(stores.values())
    click.echo(
        f"A cell takes {1e9 * computing:,.0f} ns to compute, and {1e9 * old:.1f} ns to write. The "
        f"overview adds {new / old - 1:.1%} to the writing, and "
        f"{(new - old) / computing:.3%} to the scan."
    )
    click.echo(
        "| Store | First picture | Whole | Zoom, median | Slowest | "
        "Sharp, median | Slowest | Memory |"
    )
    click.echo("|---|--:|--:|--:|--:|--:|--:|--:|")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name, store in stores.items():
            first, zooms, memory = explore(browser, store)
            times = [*first, *(f(some) for some in zooms.T for f in (np.median, np.max))]
            cells = " | ".join(f"{seconds:.2f}" for seconds in times)
            click.echo(f"| {name} | {cells} | {memory / 1e6:.0f} MB |")


if __name__ == "__main__":
    main()

"""Photograph the explorer's two pages, in a headless Chromium."""

import re
import shutil
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import planescan as ps


def photograph(explorer, is_sharp, spot, name):
    with explorer, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 760})
        page.goto(explorer.url)
        page.locator(".status .bk-clearfix", has_text=re.compile(is_sharp)).wait_for(
            timeout=600_000
        )
        page.mouse.click(*spot)
        page.locator(".exponents", has_text="Lyapunov").wait_for()
        page.evaluate("document.activeElement.blur()")
        page.wait_for_timeout(2000)
        page.screenshot(path=Path(__file__).with_name(name))


explore = partial(ps.explore, browser=False, wait=False)
shrimp = explore(ps.models.rm_exponential, {"e1": (0.95, 1.3), "e2": (18.2, 21.4)})
photograph(shrimp, r"^\d", (480, 200), "explorer.png")
starts = {"x": np.linspace(0.01, 14, 1400), "y": np.linspace(0.01, 40, 4000)}
photograph(
    explore(ps.basins(ps.models.rm_euler, starts)), "^stored", (480, 400), "store-explorer.png"
)

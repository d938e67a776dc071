"""How fast a report answers, in headless Chromium."""

import shutil
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

_DRAWN = "() => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


def response_times(path: Path, variant: str) -> dict[str, float]:
    """Until the next picture is drawn. Empty if Chromium is not installed."""
    if not (chromium := shutil.which("chromium")):
        return {}
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()

        def look_up() -> None:
            page.fill("#query", variant)
            page.press("#query", "Enter")
            page.wait_for_selector("#found:has-text('is at')")

        actions = {
            "open": lambda: page.goto(path.absolute().as_uri()),
            "change the rule": lambda: page.select_option("#rule", "k"),
            "move the cut to its finest": lambda: page.fill("#slider", "1000"),
            "zoom": lambda: page.click("#zoom-in"),
            "look up the first id": look_up,
        }
        seconds = {}
        for name, action in actions.items():
            start = time.perf_counter()
            action()
            page.evaluate(_DRAWN)
            seconds[name] = time.perf_counter() - start
        return seconds

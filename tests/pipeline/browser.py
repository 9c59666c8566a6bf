"""Opens our pages in the system's Chromium: `with opened(path) as page: ...`."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

HOSTILE = "</script><img src=x onerror=alert(1)><b>%{x}&amp;[red]"
_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_OFFLINE = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


def find_browser():
    if found := next(filter(None, map(shutil.which, _NAMES)), None):
        return found
    if os.environ.get("FREIGHTCUBE_REQUIRE_BROWSER") == "1":
        pytest.fail("FREIGHTCUBE_REQUIRE_BROWSER is set, but no Chromium is on PATH")
    return pytest.skip("no Chromium on PATH, so the pages were not tested in a browser")


@contextmanager
def opened(path, width=1200, height=900):
    """A Playwright page. On leaving, fails if there was a console error, a dialog or a request for anything else."""
    executable, url, faults = find_browser(), Path(path).absolute().as_uri(), []
    from playwright.sync_api import sync_playwright

    def note_request(request):
        if request.url != url and not request.url.startswith(("data:", "blob:")):
            faults.append(f"request: {request.url}")

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=executable, args=_OFFLINE) as browser,
    ):
        page = browser.new_page(viewport={"width": width, "height": height}, offline=True)
        page.on("console", lambda message: message.type == "error" and faults.append(f"console: {message.text}"))
        page.on("pageerror", lambda error: faults.append(f"script: {error.stack}"))
        page.on("dialog", lambda dialog: (faults.append(f"dialog: {dialog.message}"), dialog.dismiss()))
        page.on("request", note_request)
        page.goto(url)
        yield page
    assert not faults, faults


def drawn_charts(page):
    """For each visible chart, by its id, what it plots. Fails if one of them drew nothing."""
    charts = page.evaluate(
        """() => [...document.querySelectorAll(".chart")].filter(chart => chart.offsetParent).map(chart => [
            chart.id,
            chart.querySelectorAll(".trace path, .hm image").length,
            JSON.stringify([chart.data, chart.layout?.xaxis?.title, chart.layout?.yaxis?.title]),
        ])"""
    )
    assert not [name for name, marks, _ in charts if not marks], "a chart is empty"
    return {name: plotted for name, _, plotted in charts}


def fits_its_window(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

SITE = Path(__file__).parents[2] / "_build" / "html"


def _missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def site():
    if not (SITE / "book" / "index.html").exists():
        _missing("the book has not been built: run `make book`")
    return SITE


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        names = ("google-chrome", "chromium", "chromium-browser", playwright.chromium.executable_path)
        program = next(filter(None, map(shutil.which, names)), None)
        if program is None:
            _missing("Chromium is needed: `apt-get install chromium`, or `playwright install chromium`")
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser, site):
    """Open a page of the site from disk with the network off. Script errors and failed loads fail the test."""
    context, faults = browser.new_context(offline=True), []

    def open_page(name, width=1400):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("requestfailed", lambda request: faults.append(request.url))
        page.goto(f"{site.as_uri()}/{name}")
        page.evaluate("async () => { await window.MathJax?.startup?.promise }")
        return page

    yield open_page
    context.close()
    assert faults == []

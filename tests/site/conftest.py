import os
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest
from paper.printing import PrintError, chromium
from playwright.sync_api import expect

SITE = Path(__file__).parents[2] / "_build" / "html"
# In milliseconds. It ends a hang, and is no test of speed on a busy machine.
PATIENCE = 240_000
expect.set_options(timeout=PATIENCE / 4)


def _missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def site():
    if not (SITE / "book" / "index.html").exists():
        _missing("the book has not been built: run `make book`")
    return SITE


@pytest.fixture(scope="module")
def browser():
    try:
        with chromium() as found:
            yield found
    except PrintError as error:
        _missing(str(error))


def _is_on_disk(url):
    """From file:// the theme's hints to preload its fonts are refused, and its
    stylesheet then loads them.
    """
    return url.startswith("file:") and Path(url2pathname(urlsplit(url).path)).exists()


@pytest.fixture
def visit(browser, site):
    """Open a page from disk with the network off. Script errors and failed loads fail
    the test.
    """
    # Playwright would wait for each smooth scroll to end.
    context, faults = browser.new_context(offline=True, reduced_motion="reduce"), []
    context.set_default_timeout(PATIENCE)

    def open_page(name, width=1400):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("pageerror", lambda error: faults.append(error.stack or error.message))
        page.on(
            "requestfailed",
            lambda request: _is_on_disk(request.url) or faults.append(request.url),
        )
        page.goto(f"{site.as_uri()}/{name}")
        page.evaluate("async () => { await window.MathJax?.startup?.promise }")
        return page

    yield open_page
    context.close()
    assert faults == []

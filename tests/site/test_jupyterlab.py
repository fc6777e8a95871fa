"""A chapter under a live kernel, as a student meets it."""

import os
import re
import secrets
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from book_kernels import private_sockets
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

CHAPTER = Path(__file__).parents[2] / "book" / "01-options-and-no-arbitrage.ipynb"


@pytest.fixture
def kernel_options():
    with private_sockets() as settings:
        yield [f"--KernelManager.{name}={value}" for name, value in settings.items()]


@pytest.fixture
def lab_url(tmp_path, kernel_options):
    shutil.copy(CHAPTER, tmp_path)
    settings = tmp_path / "settings" / "@jupyterlab" / "notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    token = secrets.token_hex()
    environment = os.environ | {
        "COURSE_LIB_STATIC": "",
        "JUPYTER_TOKEN": token,
        "JUPYTER_RUNTIME_DIR": str(tmp_path / "runtime"),
        "JUPYTERLAB_SETTINGS_DIR": str(tmp_path / "settings"),
        "JUPYTERLAB_WORKSPACES_DIR": str(tmp_path / "workspaces"),
    }
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--expose-app-in-browser",
    ]
    offline = [
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    offline += ["--LabApp.extension_manager=readonly"]
    with subprocess.Popen(
        command + offline + kernel_options,
        cwd=tmp_path,
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
    ) as server:
        try:
            address = next(
                filter(
                    None,
                    (
                        re.search(r"http://127\.0\.0\.1:\d+", line)
                        for line in server.stderr
                    ),
                )
            )
            yield f"{address[0]}/lab/tree/{CHAPTER.name}?token={token}"
        finally:
            server.terminate()
            server.communicate(timeout=60)


def test_a_slider_is_live_and_the_text_is_rendered(browser, lab_url):
    page = browser.new_page(viewport={"width": 1400, "height": 1000})
    page.set_default_timeout(120_000)
    page.goto(lab_url)
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
        "?.status == 'idle'"
    )
    page.evaluate(
        "jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)"
    )

    slider = page.locator(".widget-vbox").first
    before = slider.locator("img").get_attribute("alt")
    slider.locator(".noUi-handle").press("ArrowRight")
    expect(slider.locator("img")).not_to_have_attribute("alt", before, timeout=60_000)

    for label, name in (("Figure 1.2", "fig-01-bounds"), ("Table 1.1", "tab-01-sides")):
        page.get_by_role("link", name=label).click()
        target = page.get_by_role("feed", name="Cells").locator(f"#{name}")
        expect(target).to_contain_text(f"{label}.")
        expect(target).to_be_in_viewport()

    errors = ".jp-OutputArea [data-mime-type='application/vnd.jupyter.stderr']"
    assert page.locator(errors).all_inner_texts() == []
    text = "".join(page.locator(".jp-MarkdownCell .myst").all_inner_texts())
    assert (
        "What to remember" in text
        and ":::" not in text
        and "Unknown Directive" not in text
    )

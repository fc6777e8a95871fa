"""The notebooks that the build writes for Colab, against the pages of the site."""

import json
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
import yaml
from book_colab import BRANCH, FOLDER, site_url, standalone
from book_contents import Page, chapters
from bs4 import BeautifulSoup
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from plain_markdown import UnknownMarkup
from playwright.sync_api import expect

from course_lib.notebook import table
from course_lib.notebook.installing import Repository
from tests.site.pages import ids_in, on_one_worker, parsed

ROOT = Path(__file__).parents[2]
HOME = Repository("github.com", "Owner/repository", "main")
SITE = "https://owner.github.io/repository/"
MARKDOWN = MarkdownIt().enable("table").use(dollarmath_plugin, double_inline=True)

each_chapter = pytest.mark.parametrize("page", chapters(ROOT), ids=lambda p: p.stem)


@pytest.fixture(autouse=True)
def _default_site(monkeypatch):
    monkeypatch.delenv("SITE_URL", raising=False)


def rendered(notebook):
    texts = (c["source"] for c in notebook["cells"] if c["cell_type"] == "markdown")
    return BeautifulSoup("".join(map(MARKDOWN.render, texts)), "html.parser")


def written(folder, *texts):
    pairs = (("markdown", text) if isinstance(text, str) else text for text in texts)
    cells = [{"cell_type": kind, "metadata": {}, "source": t} for kind, t in pairs]
    (folder / "one.ipynb").write_text(json.dumps({"cells": cells, "metadata": {}}))
    (folder / "_toc.yml").write_text("root: one\n")
    return standalone(folder, Page("one", number=3), HOME, HOME)


@each_chapter
def test_a_notebook_is_plain_markdown_whose_links_lead_somewhere(page):
    notebook = standalone(ROOT, page, HOME, HOME)
    nbformat.validate(nbformat.from_dict(notebook))
    assert "%pip install" in notebook["cells"][0]["source"]
    text = rendered(notebook)
    names = {anchor["name"] for anchor in text.select("a[name]")}
    for link in text.select("a[href]"):
        assert link.text.strip()
        assert link["href"].startswith("http") or link["href"][1:] in names
    for literal in text.select("code, .math"):
        literal.decompose()
    assert re.findall(r":::|:label:|:class:|\{[\w:]+\}|\$|\]\(|\(eq-", text.text) == []


def test_no_notebook_needs_a_name_from_the_checks_that_it_leaves_out(tmp_path):
    for page in chapters(ROOT):
        text = json.dumps(standalone(ROOT, page, HOME, HOME))
        (tmp_path / f"{page.stem}.ipynb").write_text(text)
    check = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821"]
    done = subprocess.run(check, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.site
@each_chapter
@on_one_worker
def test_numbers_and_links_are_those_of_the_site(page, site):
    text = rendered(standalone(ROOT, page, HOME, HOME))
    article = parsed(site / f"{page.name}.html").article
    assert re.findall(r"\\tag\{(.*?)\}", text.text) == [
        number.text.strip("()#") for number in article.select(".eqno")
    ]
    for box in article.select("div.proof[id], div.exercise[id]"):
        anchor = text.find(id=box["id"])
        title = anchor.find_next_sibling("strong") or anchor.find_previous("h3")
        assert title.text.startswith(box.select_one(".caption-number").text.strip())
    assert [heading.text.split()[0] for heading in text.select("h1, h2")] == [
        heading.text.split()[0] for heading in article.select("h1, h2")
    ]
    for link in text.select(f'a[href^="{SITE}"]'):
        file, _, fragment = link["href"].removeprefix(SITE).partition("#")
        assert fragment in ["", *ids_in(site / file)], link


def test_a_solution_folds_and_hides_nothing_that_follows_it(tmp_path):
    exercise = "(ex-a)=\n### Exercise 3.1 (Why)\n\nAsk."
    notebook = written(tmp_path, exercise, "#### Solution", "Answer.\n\n## Next")
    _, exercise, heading, answer, rest = notebook["cells"]
    assert exercise["source"].startswith("### Exercise 3.1 (Why)")
    assert 'name="ex-a"' in exercise["source"]
    folded = notebook["metadata"]["colab"]["collapsed_sections"]
    assert folded == [heading["metadata"]["id"]]
    assert answer["source"] == "Answer." and rest["source"].startswith("## ")


def test_with_no_repository_a_notebook_says_what_it_needs_and_has_no_dead_link():
    notebook = standalone(ROOT, chapters(ROOT)[8], None, None)
    first, text = notebook["cells"][0]["source"], rendered(notebook)
    exec(first, {})
    with pytest.raises(ModuleNotFoundError, match="needs the book's package"):
        exec(first.replace('"course_lib"', '"not_installed"'), {})
    assert "Chapter 6" in text.text
    assert {link["href"][0] for link in text.select("a[href]")} == {"#"}


@pytest.mark.site
@each_chapter
@on_one_worker
def test_the_download_button_gives_the_notebook_that_stands_alone(page, site):
    path = site / f"{page.name}.html"
    link = parsed(path).select_one("a.btn-download-source-button")["href"]
    cells = json.loads((path.parent / link).read_bytes())["cells"]
    assert cells[0]["id"] == "install-course-lib"
    assert not any(cell.get("outputs") for cell in cells)
    assert not re.search(r":::|\bassert ", "".join(cell["source"] for cell in cells))


def test_code_and_maths_are_not_taken_for_links(tmp_path):
    text = "So $f[x](y)$ is `f[x](y)`:\n\n```python\n# f\nf[x](y)\n```"
    assert written(tmp_path, text)["cells"][1]["source"] == text


@pytest.mark.parametrize("text", [":::{tab-set}\n:::", "{kbd}`Tab`", "{eq}`eq-none`"])
def test_markup_with_no_plain_form_stops_the_build(text, tmp_path):
    with pytest.raises(UnknownMarkup, match=r"one: .*(tab-set|kbd|eq-none)"):
        written(tmp_path, text)


def test_a_figure_is_reached_by_the_text_above_it_and_an_exhibit_on_the_site(tmp_path):
    cells = [
        ("markdown", "[Figure 3.1](#fig-03-a), [Table 3.1](#tab-03-b), [his](#deng)"),
        ("code", 'figure(fig, "A.", name="fig-03-a")'),
        ("markdown", "(tab-03-b)=\n**Table 3.1.** B."),
    ]
    text = rendered(written(tmp_path, *cells))
    assert [a["name"] for a in text.select("a[name]")] == ["fig-03-a", "tab-03-b"]
    links = [link["href"] for link in text.select("a[href]")]
    assert links == ["#fig-03-a", "#tab-03-b", f"{SITE}one.html#deng"]


@pytest.mark.site
def test_an_output_in_colab_typesets_its_own_maths(browser, site, monkeypatch):
    outputs = []
    for module in ("colab", "output"):
        target = f"course_lib.notebook.{module}.publish_display_data"
        monkeypatch.setattr(target, lambda data: outputs.append(data["text/html"]))
    table({"$N$": [1]}, "Elsewhere.")
    assert "<script" not in outputs.pop() and not outputs

    monkeypatch.setitem(sys.modules, "google.colab", object())
    table({"$N$": [1]}, "For $K = 1$.")
    frame = browser.new_context(offline=True).new_page()
    mathjax = site / "_static" / "mathjax" / "tex-chtml.js"
    frame.route("**/tex-chtml.js", lambda route: route.fulfill(path=mathjax))
    frame.set_content("".join(outputs * 2))
    expect(frame.locator("mjx-container")).to_have_count(4, timeout=60_000)
    frame.evaluate("late => document.body.innerHTML = late", outputs[-1])
    expect(frame.locator("mjx-container")).to_have_count(2, timeout=60_000)


def test_links_go_to_github_pages_unless_another_site_is_named(monkeypatch):
    personal = Repository("github.com", "Owner/owner.github.io", "main")
    assert site_url(personal) == "https://owner.github.io"
    monkeypatch.setenv("SITE_URL", "https://example.org/book/")
    assert site_url(HOME) == "https://example.org/book"


def test_the_workflow_pushes_the_notebooks_to_the_branch_that_the_button_opens():
    workflow = yaml.safe_load((ROOT / ".github/workflows/book.yml").read_text())
    push = workflow["jobs"]["notebooks"]["steps"][-1]
    assert push["working-directory"] == FOLDER
    assert push["run"].rstrip().endswith(f"HEAD:refs/heads/{BRANCH}")

"""The decks in Chromium with the network off, and the steering that shapes them."""

import io
import json
import re
from pprint import pformat
from urllib.parse import unquote, urlsplit

import pytest
from book_contents import Page
from book_exercises import with_solutions
from book_slides.blocks import parse
from book_slides.deck import deck
from book_slides.slide import SteeringError
from playwright.sync_api import expect
from pypdf import PdfReader
from sphinx.application import Sphinx
from sphinx.util.docutils import docutils_namespace

from course_lib.notebook import compare_with_text
from tests.chapter_cells import BOOK, CHAPTERS, cells_of
from tests.site.accessibility import COLOUR_RULES, violations
from tests.site.decks import MEASURE, faults_of

pytestmark = pytest.mark.site

SIX = "06-finite-differences"


def opened(visit, name):
    page = visit(name)
    page.wait_for_selector(".reveal.ready")
    return page


def check_every_slide(page):
    slides = page.evaluate(MEASURE)
    assert 15 <= len(slides) <= 60
    faults = {
        f"{number}. {slide['title']}": found
        for number, slide in enumerate(slides, 1)
        if (found := faults_of(slide, slides))
    }
    assert not faults, pformat(faults)


def turn_to(page, selector):
    return page.evaluate(
        """selector => {
          const index = Reveal.getSlides().findIndex(s => s.querySelector(selector));
          Reveal.slide(index);
          return index;
        }""",
        selector,
    )


def phrases(text):
    """Each run of ten words, outside the maths and the links' addresses."""
    words = re.findall(
        r"[a-z]+", re.sub(r"(?s)\$+.*?\$+|\\\(.*?\\\)|\]\(.*?\)", " ", text)
    )
    return {" ".join(words[i : i + 10]) for i in range(len(words) - 9)}


@pytest.mark.parametrize("chapter", CHAPTERS, ids=lambda path: path.stem)
def test_a_deck_can_be_shown(visit, site, chapter):
    """Typesetting is slow, so one visit serves all the checks."""
    name = f"slides/{chapter.stem}.html"
    page = opened(visit, name)
    _move_a_slider(page)
    check_every_slide(page)
    assert [m.text for m in page.console_messages() if m.type == "error"] == []
    built = (site / "book" / f"{chapter.stem}.html").read_text(encoding="utf-8")
    assert f'href="../{name}"' in built
    for link in set(
        page.evaluate("[...document.links].map(a => a.getAttribute('href'))")
    ):
        url = urlsplit(link)
        if url.path and not url.scheme:
            target = (site / "slides" / url.path).read_text(encoding="utf-8")
            assert not url.fragment or f'id="{unquote(url.fragment)}"' in target, link
    open_text, solutions = set(), set()
    for cell, solved in with_solutions(cells_of(chapter)):
        (solutions if solved else open_text).update(phrases("".join(cell["source"])))
    said = phrases(parse((site / name).read_text(encoding="utf-8")).get_text())
    assert solutions and len(said & open_text) > 500, "the notes hold the prose"
    assert said & solutions - open_text == set()


def _move_a_slider(page):
    index = turn_to(page, ".cl-slider")
    assert index > 0, "no slide has a slider"
    slider = page.locator(".present .cl-slider")
    control, pictures = slider.locator("input"), []
    for key in ("Home", "ArrowRight"):
        control.press(key)
        pictures.append(slider.locator("img:visible").get_attribute("src"))
    assert pictures[0] != pictures[1]
    assert page.evaluate("Reveal.getIndices().h") == index
    # A presenter's clicker sends this.
    page.keyboard.press("PageDown")
    assert page.evaluate("Reveal.getIndices().h") == index + 1
    page.keyboard.press("ArrowLeft")
    page.keyboard.press("ArrowDown")
    assert slider.locator("img:visible").get_attribute("src") == pictures[0]


def test_the_speaker_sees_the_prose_with_its_maths(visit):
    page = opened(visit, f"slides/{SIX}.html")
    turn_to(page, ".equation")
    with page.expect_popup() as popup:
        page.keyboard.press("s")
    notes = popup.value.locator(".speaker-controls-notes .value")
    expect(notes).to_contain_text("so we measure time backwards")
    expect(notes.locator("mjx-math mjx-c").first).to_be_visible()
    page.keyboard.press("ArrowRight")
    expect(notes).to_contain_text("A computer cannot hold all share prices")


def test_a_deck_prints_a_page_for_each_slide_in_readable_colours(visit):
    page = opened(visit, f"slides/{SIX}.html?print-pdf")
    page.wait_for_selector(".pdf-page")
    pdf = PdfReader(io.BytesIO(page.pdf(prefer_css_page_size=True)))
    assert len(pdf.pages) == page.locator(".sheet").count()
    assert "Exercises" in pdf.pages[-1].extract_text()
    page.evaluate(
        "document.querySelectorAll('mjx-math').forEach(math => math.remove())"
    )
    assert not violations(page, "light", COLOUR_RULES)


def unsteered(stem):
    cells = cells_of(BOOK / f"{stem}.ipynb")
    for metadata in (cell["metadata"] for cell in cells):
        metadata.pop("slides", None)
        metadata["tags"] = [t for t in metadata.get("tags", []) if "slide" not in t]
    return cells


def made(site, cells, stem=SIX):
    built = (site / "book" / f"{stem}.html").read_text(encoding="utf-8")
    return deck(built, cells, Page(f"book/{stem}"), "A <b>book</b>")


def steered(site, words, **metadata):
    """Chapter 6's deck, with only the first cell that has these words steered."""
    cells = unsteered(SIX)
    next(c for c in cells if words in "".join(c["source"]))["metadata"].update(metadata)
    return parse(made(site, cells))


@pytest.mark.parametrize("stem", ["03-black-scholes-equation", "18-choosing-a-method"])
def test_the_defaults_alone_give_a_deck(visit, site, tmp_path, stem):
    text = made(site, unsteered(stem), stem).replace('"../', f'"{site.as_uri()}/')
    (tmp_path / "deck.html").write_text(text, encoding="utf-8")
    check_every_slide(opened(visit, "../" * len(site.parts) + f"{tmp_path}/deck.html"))


def test_a_deck_says_so_if_the_example_was_changed(site, capsys):
    compare_with_text({"rate": 0.1}, rate=0.05)
    built = (site / "book" / f"{SIX}.html").read_text(encoding="utf-8")
    notices = [
        deck(page, unsteered(SIX), Page(f"book/{SIX}"), "").count("Example changed")
        for page in (built, built + capsys.readouterr().out)
    ]
    assert notices[0] == 0 and notices[1] >= 15


def test_tags_skip_a_cell_or_show_it(site):
    def shown(deck):
        return " ".join(sheet.get_text() for sheet in deck.select(".sheet"))

    usual = shown(steered(site, ""))
    assert "def thomas" in usual and "grid runs from" not in usual
    assert "def thomas" not in shown(steered(site, "def thomas", tags=["slide-skip"]))
    assert "grid runs from" in shown(steered(site, "far = max", tags=["slide-show"]))


def test_a_slide_is_cut_as_asked_and_its_words_stay_text(site):
    wish = {
        "title": "<i>A</i> & $a<b$",
        "show": ["tab-06-heat", "code"],
        "rows": "2, 4-5",
        "columns": "1, 3-5",
        "lines": ["heat = ... paying", "time_steps"],
    }
    whole = steered(site, "heat_grid.table_1", slides=[wish])
    assert whole.footer.get_text().strip() == "A <b>book</b>"
    (sheet,) = whole.select(".sheet:has(table):has(pre)")
    assert sheet.h2.get_text() == r"<i>A</i> & \(a<b\)"
    assert [th["colspan"] for th in sheet.tr("th")] == ["1", "1", "2"]
    assert [row.find(True).get_text() for row in sheet.tbody("tr")] == ["5", "9", "11"]
    assert sheet.pre.get_text().split("\n")[2:] == [
        "    paying,",
        "    ...",
        "    time_steps=160,",
    ]


def slide(**wish):
    return {"slides": [{"title": "A", "show": ["code"]} | wish]}


@pytest.mark.parametrize(
    ("words", "metadata", "message"),
    [
        ("def thomas", {"tags": ["slides-skip"]}, "should be slide-skip or slide-show"),
        ("def thomas", {"slide": []}, "'slide' should be 'slides'"),
        ("def thomas", {"tags": ["slide-skip"], **slide()}, "keep one"),
        ("def thomas", {"slides": {"title": "A"}}, "must be a list"),
        ("def thomas", slide(title=""), "needs a title"),
        ("def thomas", slide(point="B"), "'point' is not one of"),
        ("def thomas", slide(points="B"), "points must be a list of texts"),
        ("def thomas", slide(show=[]), "needs something to show"),
        ("def thomas", slide(show=["eq-06-gone"]), "'eq-06-gone' is no label"),
        ("def thomas", slide(show=["code", "fig-06-grid"]), "a slide to itself"),
        ("def thomas", slide(lines=["def tomas"]), "has 'def tomas'"),
        ("def thomas", slide(rows="1"), "nothing that has rows"),
        ("def thomas", slide(show=["tab-06-schemes"], rows="5"), "from 1 to 4"),
        ("def thomas", slide(points=["It is 11.835."]), "quotes 11.835, and"),
        ("def thomas", {"slides": slide()["slides"] * 2}, "2 slides have the title"),
        ("Why is one half", slide(show=["equation"]), "fits 4"),
        ("Why is one half", slide(show=["equation z^9"]), "fits 0"),
        ("by_hand = ", {"tags": ["slide-show"]}, "in a solution"),
    ],
)
def test_steering_that_is_mistyped_or_stale_is_refused(site, words, metadata, message):
    with pytest.raises(SteeringError, match=re.escape(message)):
        steered(site, words, **metadata)


def test_a_fault_in_steering_is_a_warning_and_the_cell_gets_the_defaults(tmp_path):
    for name, metadata in {"plain": {}, "stale": slide(show=["eq-gone"])}.items():
        source = f"# {name}\n\nWhy?\n\n## A section\n\nA **term** is defined."
        cell = {
            "cell_type": "markdown",
            "id": "a",
            "metadata": metadata,
            "source": source,
        }
        notebook = {"cells": [cell], "metadata": {}, "nbformat": 4, "nbformat_minor": 5}
        (tmp_path / f"{name}.ipynb").write_text(json.dumps(notebook))
    (tmp_path / "index.md").write_text("# Book\n```{toctree}\nplain\nstale\n```")
    (tmp_path / "_toc.yml").write_text(
        "root: index\nchapters: [file: plain, file: stale]"
    )
    settings = {
        "extensions": ["myst_nb", "book_slides"],
        "html_theme": "sphinx_book_theme",
        "nb_execution_mode": "off",
    }
    out, log = tmp_path / "_build" / "html", io.StringIO()
    with docutils_namespace():
        places = tmp_path, None, out, out.parent
        strictly = {"warningiserror": True, "keep_going": True}
        app = Sphinx(*places, "html", settings, None, log, **strictly)
        app.build()
    assert app.statuscode == 1
    assert re.search(r"stale.ipynb.*cell 1 .*'eq-gone' is no label", log.getvalue())
    for name in ("plain", "stale"):
        made = parse((out / "slides" / f"{name}.html").read_text(encoding="utf-8"))
        assert [h2.get_text() for h2 in made("h2")] == ["The question", "A section"]

"""The PDF, read back by PDFium, which had no part in binding it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pypdfium2
import pytest
from book_contents import chapters
from bs4 import BeautifulSoup
from paper.binding import write_pdf
from paper.printing import PrintError, printed
from paper.sheets import Imprint, other_stops
from pypdf import PdfReader

pytestmark = pytest.mark.site

ROOT = Path(__file__).parents[2]
# The second has the widest tables.
TWO = [page for page in chapters(ROOT) if page.stem[:2] in ("01", "10")]
MARGIN = 22 / 25.4 * 72
FRONT = 2


@pytest.fixture(scope="module")
def file(browser, site, tmp_path_factory):
    target = tmp_path_factory.mktemp("pdf") / "book.pdf"
    write_pdf(browser, site, TWO, Imprint("A <title>", "some & others", "2026"), target)
    return target


def squeezed(text):
    """Without spaces, or the hyphens that PDFium marks at the end of a line."""
    return re.sub(r"[\s\-\x02\ufffe]", "", text)


def texts_of(pdf):
    return [squeezed(page.get_textpage().get_text_bounded()) for page in pdf]


def assert_within_margins(pdf):
    for number, page in enumerate(pdf):
        picture = page.render(grayscale=True).to_numpy().squeeze()
        edge = int(MARGIN) - 2
        assert picture[:, :edge].min() == picture[:, -edge:].min() == 255, number


def test_two_chapters_make_a_book(file, site):
    """One test, since each worker would print its own copy."""
    pdf = pypdfium2.PdfDocument(file)
    texts = texts_of(pdf)
    assert texts[0] == squeezed("A <title> By some & others 2026")
    assert_within_margins(pdf)
    _check_numbers_and_bookmarks(pdf, texts)
    (back,) = (
        mark.get_dest().get_index()
        for mark in pdf.get_toc()
        if mark.get_title() == "Solutions"
    )
    _check_nothing_is_lost(pdf, texts, back, site)
    _check_links(file, texts, back)


def _check_numbers_and_bookmarks(pdf, texts):
    for index in range(FRONT, len(pdf)):
        page, number = pdf[index], str(index - FRONT + 1)
        corner = {"left": page.get_width() - 100, "bottom": page.get_height() - 65}
        assert page.get_textpage().get_text_bounded(**corner).strip() == number
        assert pdf.get_page_label(index) == number
    marks = [mark for mark in pdf.get_toc() if mark.level > 0]
    assert len(marks) > 15
    for mark in marks:
        title, index = squeezed(mark.get_title()), mark.get_dest().get_index()
        assert title in texts[index]
        assert f"{title}{index - FRONT + 1}" in texts[1]


def _check_nothing_is_lost(pdf, texts, back, site):
    lectures, solutions = "".join(texts[:back]), "".join(texts[back:])
    assert "SolutiontoExercise" not in lectures
    pictures = 0
    for page in TWO:
        html = (site / f"{page.name}.html").read_text(encoding="utf-8")
        article = BeautifulSoup(html, "html.parser").article
        for part in article.select("pre:not(details.hide *), td.cl-number"):
            home = solutions if part.find_parent(class_="solution") else lectures
            for line in [] if part.select(".math") else part.text.splitlines():
                assert squeezed(line) in home
        exercises = len(article.select("div.exercise"))
        assert solutions.count(f"SolutiontoExercise{page.number}.") == exercises
        pictures += len(article.select("img:not([hidden])"))
        pictures += 2 * len(article.select(".cl-slider"))
    image = [pypdfium2.raw.FPDF_PAGEOBJ_IMAGE]
    assert sum(len(list(page.get_objects(image))) for page in pdf) == pictures
    assert "Volatility:40%(aslideronthesite;" in lectures
    assert "Volatility:2%" in lectures and "Volatility:500%" in lectures


def _check_links(file, texts, back):
    reader, crossings = PdfReader(file), set()
    for index, page in enumerate(reader.pages):
        for link in (reference.get_object() for reference in page.annotations or []):
            if "/Dest" not in link:
                assert link["/A"]["/URI"].startswith("http")
                continue
            target = reader.get_page_number(link["/Dest"][0].get_object())
            if FRONT <= index < back <= target:
                assert "Exercise" in texts[target]
            crossings.add((index >= back, target >= back))
    assert {(False, False), (False, True), (True, False)} <= crossings


@pytest.mark.parametrize(
    ("count", "start", "others"),
    [(5, 3, [0, 1, 2, 4]), (8, 3, [0, 7]), (8, 0, [4, 7]), (7, 6, [0, 3])],
)
def test_a_slider_prints_all_of_a_few_stops_and_the_range_of_many(count, start, others):
    assert other_stops(count, start) == others


def _wide(terms):
    formula = "+".join(f"x_{{{i}}}" for i in range(terms))
    cells = "".join(f"<td class='cl-number'>{i}.5</td>" for i in range(terms))
    return (
        rf"<div id='wide'><div class='math'>\[{formula} + \text{{777}}\]</div>"
        f"<div class='cl-scroll'><table class='cl-table'><tr>{cells}</tr></table></div>"
        f"<pre>{'code ' * 40}end</pre></div>"
    )


def test_what_is_too_wide_shrinks_or_wraps_and_past_reading_is_refused(browser, site):
    pdf = pypdfium2.PdfDocument(printed(browser, site, _wide(24)).stream.getvalue())
    (text,) = texts_of(pdf)
    assert "777" in text and "23.5" in text and text.endswith("code" * 40 + "end")
    assert_within_margins(pdf)
    with pytest.raises(PrintError, match="in wide is over twice as wide"):
        printed(browser, site, _wide(80))


@pytest.mark.usefixtures("browser")
def test_a_build_that_prints_the_pdf_links_to_it(tmp_path):
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: start\n")
    (tmp_path / "start.md").write_text("# Start\n\nSince $x > 0$.\n")
    settings = (ROOT / "_config.yml").read_text(encoding="utf-8")
    settings = re.sub(r"\bbook/_", f"{ROOT.as_posix()}/book/_", settings)
    (tmp_path / "_config.yml").write_text(settings, encoding="utf-8")
    command = [Path(sys.executable).with_name("jupyter-book"), "build", "-W", tmp_path]
    subprocess.run(command, env=os.environ | {"BOOK_PDF": "1"}, check=True)

    built = tmp_path / "_build" / "html"
    page = BeautifulSoup((built / "start.html").read_text("utf-8"), "html.parser")
    link = page.select_one("a.btn-whole-book-button")["href"]
    assert link == "numerical-option-pricing.pdf"
    title, contents, preface = texts_of(pypdfium2.PdfDocument(built / link))
    assert title.startswith("NumericalOptionPricing")
    assert contents == "ContentsPreface1" and "Since" in preface

"""Books with fewer chapters, built with warnings fatal."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pypdfium2
import pytest
from book_contents import pages
from paper.binding import write_pdf
from paper.sheets import Imprint

from course_lib.cli import main
from course_lib.cli.book_markup import with_solutions
from course_lib.cli.full_book import chapter_files
from course_lib.published import EXHIBITS
from tests.site.pages import ids_in, parsed

pytestmark = pytest.mark.site

# Quick to run, as they must be without their solutions. Counting would misnumber each.
CHOSEN = {number: chapter_files()[number] for number in (2, 5, 7)}
TITLE = 'MATH 5: "Options" <b>$5 & *up* $6</b> {{ x }} -- é $$a$$'
FULL = "https://example.edu/full/"


def build(folder, site, repository):
    shutil.copytree(
        site.parent / ".jupyter_cache", folder / "_build/.jupyter_cache", symlinks=True
    )
    scripts = Path(sys.executable).parent
    path = f"{scripts}{os.pathsep}{os.environ['PATH']}"
    settings = {"PATH": path, "REPO_URL": repository, "SITE_URL": "", "BOOK_PDF": ""}
    command = [scripts / "jupyter-book", "build", folder, "-W", "--keep-going", "-n"]
    done = subprocess.run(
        command, env=os.environ | settings, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-3000:]
    return folder / "_build" / "html"


@pytest.fixture(scope="module")
def edition(site, tmp_path_factory):
    folder = tmp_path_factory.mktemp("edition")
    options = ["--chapters", "2,5,7", "--title", TITLE, "--full-book", FULL]
    assert main(["copy", str(folder), *options, "--no-solutions"]) == 0
    # What an earlier build, with other options, would have left.
    dropped = chapter_files()[9]
    for name in (f"book/{dropped.stem}.html", f"_sources/book/{dropped.name}", "a.pdf"):
        (leftover := folder / "_build" / "html" / name).parent.mkdir(
            parents=True, exist_ok=True
        )
        leftover.write_text("#### Solution")
    return build(folder, site, "https://github.com/owner/book")


def links_in(built):
    """Each link's page and address."""
    for page in built.glob("*/*.html"):
        if not page.parent.name.startswith("_"):
            yield from ((page, a["href"]) for a in parsed(page).select("a[href]"))


def dead_links(built, site):
    """The links to the full book are looked up in its own build."""
    for page, address in links_in(built):
        home = site if address.startswith(FULL) else page.parent
        url = urlsplit(address.removeprefix(FULL))
        target = (home / unquote(url.path)).resolve() if url.path else page
        if url.scheme or url.fragment.startswith("/"):  # The second is a slide.
            continue
        if not target.exists() or (
            url.fragment and unquote(url.fragment) not in ids_in(target)
        ):
            yield page.name, address


def numbers_on(path):
    """Those of the headings, equations and boxes, outside the solutions."""
    article = parsed(path).article
    marks = article.select(".section-number, .eqno, .caption-number")
    return [mark.text for mark in marks if not mark.find_parent(class_="solution")]


def test_links_lead_to_the_edition_or_to_the_full_book(edition, site):
    assert list(dead_links(edition, site)) == []
    away = [a for _, a in links_in(edition) if a.startswith(f"{FULL}book/")]
    assert any("#" in address for address in away)
    assert not any(file.stem in a for a in away for file in CHOSEN.values())
    for folder in ("book", "notebooks", "_sources/book", "slides"):
        found = sorted(file.stem for file in edition.glob(f"{folder}/[0-9]*"))
        assert found == [file.stem for file in CHOSEN.values()], folder


def test_chapters_keep_their_numbers(edition, site):
    search = (edition / "searchindex.js").read_text(encoding="utf-8")
    for number, file in CHOSEN.items():
        page = f"book/{file.stem}.html"
        assert numbers_on(edition / page) == numbers_on(site / page)
        assert f'\\">{number}. </span>' in search
        notebook = (edition / "notebooks" / file.name).read_text(encoding="utf-8")
        assert f'"# {number}. ' in notebook and f"tag{{{number}.1}}" in notebook
    middle = parsed(edition / "book" / f"{CHOSEN[5].stem}.html")
    for selector, expected in [(".bd-links a", "257"), (".prev-next-title", "27")]:
        starts = (re.match(r"\s*(\d+)\. ", a.text) for a in middle.select(selector))
        assert "".join(start[1] for start in starts if start) == expected


def test_the_title_is_text_wherever_it_stands(edition):
    front = parsed(edition / "book" / "index.html")
    assert {h1.text.rstrip("#") for h1 in front.select("h1")} == {TITLE}
    assert front.select_one(f'article a[href="{FULL}"]').text == (
        "Numerical Option Pricing"
    )
    for page in edition.glob("book/*.html"):
        assert parsed(page).title.text.endswith(TITLE)
        places = parsed(page).select(".logo__title, .bd-sidenav__home-link")
        assert [place.text.strip() for place in places] == [TITLE, TITLE]
    for deck in edition.glob("slides/*.html"):
        assert TITLE in parsed(deck).text
    for file in [*edition.rglob("*.html"), edition / "searchindex.js"]:
        assert "<b>$5" not in file.read_text(encoding="utf-8"), file


def test_the_title_is_not_typeset_as_maths(edition, browser):
    page = browser.new_context(offline=True).new_page()
    page.goto((edition / "book" / f"{CHOSEN[2].stem}.html").as_uri(), timeout=0)
    page.evaluate("async () => { await MathJax.startup.promise }")
    for place in (".logo__title", ".bd-sidenav__home-link", ".left-prev"):
        assert TITLE in page.text_content(place)
    assert page.query_selector("article mjx-container")


def test_the_report_the_glossary_and_the_index_follow_the_choice(edition):
    report, glossary, index = (
        parsed(edition / "book" / f"{name}.html").article
        for name in ("replication", "glossary", "terms")
    )
    assert {a["href"].partition("#")[2] for a in report.select(".cl-report a")} == {
        exhibit.id for exhibit in EXHIBITS.values() if int(exhibit.chapter) in CHOSEN
    }
    terms = {term.text for term in glossary.select("dt")}
    assert terms == {term.text for term in index.select(".term-index strong")}
    assert "CFL condition" in terms and "Binomial tree" not in terms


def telltales():
    """Runs of plain words that only a solution has."""
    solved, others = [], []
    for file in CHOSEN.values():
        for cell, label in with_solutions(json.loads(file.read_bytes())["cells"]):
            (solved if label else others).append("".join(cell["source"]))
    runs = re.findall(r"(?:\b[a-z]+ ){7}", "\n".join(solved))
    return [run for run in runs if run not in "\n".join(others)]


def test_no_solution_is_in_any_file_or_behind_any_button(edition, site):
    words = telltales()
    assert len(words) > 30
    for file in edition.parents[1].rglob("*"):
        is_ours = {"_ext", "_static", ".jupyter_cache"}.isdisjoint(file.parts)
        if is_ours and file.is_file():
            text = file.read_bytes().decode(errors="ignore")
            marks = [*words, "#### Solution", "Solution to", "whose solutions"]
            assert [mark for mark in marks if mark in text] == [], file
    for file in CHOSEN.values():
        ours, full = (parsed(s / f"book/{file.stem}.html") for s in (edition, site))
        assert len(ours.select("div.exercise")) == len(full.select("div.solution")) > 0
        notebook = (edition / "notebooks" / file.name).read_text(encoding="utf-8")
        assert "%pip install" in notebook and "owner.github.io" not in notebook
    assert [a for _, a in links_in(edition) if "owner/book" in a] == []


def test_the_pdf_has_the_chapters_numbers_and_no_solutions(edition, browser, tmp_path):
    wanted = [page for page in pages(edition.parents[1]) if page.number == 5]
    write_pdf(browser, edition, wanted, Imprint(TITLE, "", ""), tmp_path / "book.pdf")
    pdf = pypdfium2.PdfDocument(tmp_path / "book.pdf")
    text = "".join(page.get_textpage().get_text_bounded() for page in pdf)
    assert "5.1. " in text and "Exercise 5.1" in text and "Solution" not in text


def test_a_book_follows_a_table_of_contents_that_was_edited_by_hand(site, tmp_path):
    assert main(["copy", str(tmp_path)]) == 0
    kept = [chapter_files()[5].stem, "notes", "99-mine"]
    (tmp_path / "_toc.yml").write_text(
        "format: jb-book\nroot: book/index\nparts:\n- numbered: 2\n  chapters:\n"
        + "".join(f"  - file: book/{stem}\n" for stem in kept)
        + "- chapters:\n"
        + "".join(
            f"  - file: book/{stem}\n"
            for stem in ("replication", "glossary", "teaching", "terms")
        )
    )
    for stem in kept[1:]:
        (tmp_path / "book" / f"{stem}.md").write_text(
            "# Mine\n\n## Part\n\nAs in [Chapter 7](07-stability.ipynb),\n\n"
            f"$$\nx = 1\n$$ (eq-{stem})\n"
        )
    home = "https://git.example.edu/owner/book"
    built = build(tmp_path, site, home)

    assert list(dead_links(built, site)) == []
    chapter, notes, mine = (f"book/{stem}.html" for stem in kept)
    assert numbers_on(built / chapter) == numbers_on(site / chapter)
    assert numbers_on(built / mine) == ["99. ", "99.1. ", "(99.1)#"]
    assert numbers_on(built / notes) == ["(1)#"]
    assert "As in Chapter 7," in parsed(built / mine).text
    assert "99. Mine" in parsed(built / "book/index.html").article.text
    assert "None of them" in parsed(built / "book/replication.html").text
    assert "this edition leaves out" in parsed(built / "book/teaching.html").text
    assert {a for _, a in links_in(built) if "git.example.edu" in a} == {home}
    notebook = (built / "notebooks" / f"{kept[0]}.ipynb").read_text(encoding="utf-8")
    assert not re.search(r"\]\((?!#|https?://(?!git\.example))", notebook)

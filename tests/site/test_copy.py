"""`course-lib copy` with options, as far as the sources that it writes."""

import json
import re
import subprocess
from pathlib import Path

import pytest
import yaml
from book_contents import Page, abridgement, chapters, pages
from book_repository import file_url, holding_the_package, holding_the_pages
from markdown_it import MarkdownIt

from course_lib.cli import main
from course_lib.cli.abridging import Abridgement, unmarked
from course_lib.cli.book_markup import SOLUTION, prose_of, text_of, with_solutions
from course_lib.cli.edition import RECORD, Edition
from course_lib.cli.edition_files import files_of
from course_lib.cli.full_book import (
    ROOT,
    book_sources,
    chapter_files,
    named,
    page_files,
)
from course_lib.notebook import installing
from course_lib.notebook.installing import Repository, named_repository

FILES = chapter_files()
FULL = "https://example.edu/full"
PUBLIC = Repository("github.com", "owner/book", "main")


@pytest.fixture(autouse=True)
def _from_nowhere(monkeypatch):
    monkeypatch.setattr(installing, "origin_repository", lambda: None)
    for variable in ("REPO_URL", "REPO_BRANCH"):
        monkeypatch.delenv(variable, raising=False)


@pytest.fixture
def copy(tmp_path, capsys):
    def run(*options, status=0):
        assert main(["copy", str(tmp_path), *options]) == status
        return "".join(capsys.readouterr())

    return run


def held(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder): file.read_bytes() for file in files}


def numbers(folder):
    return [page.number for page in chapters(folder)]


def test_a_plain_copy_is_the_book_byte_for_byte(copy, tmp_path):
    copy()
    assert held(tmp_path) == {p: f.read_bytes() for p, f in book_sources().items()}


@pytest.mark.parametrize(
    ("option", "value", "reason"),
    [
        ("--chapters", "0", "no Chapter 0"),
        ("--chapters", "1,99", "no Chapter 99"),
        ("--chapters", "1-999999999", "no Chapter 999999999"),
        ("--chapters", "7-3", "backwards"),
        *(
            ("--chapters", text, "like 1-7")
            for text in ["", "trees", "1,,2", "3-", "²"]
        ),
        ("--title", " ", "line of text"),
        ("--title", "A\x1b[2J", "line of text"),
        ("--full-book", "example.edu", "like https"),
        ("--full-book", "https://example.edu/a) b", "like https"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_written(
    option, value, reason, tmp_path, capsys
):
    assert main(["copy", str(tmp_path / "new"), option, value]) == 1
    assert reason in capsys.readouterr().err
    assert not (tmp_path / "new").exists()


def test_chapters_come_in_the_books_order_and_missing_needs_are_named(copy, tmp_path):
    said = copy("--chapters", "10, 01-4,6,4")
    assert numbers(tmp_path) == [1, 2, 3, 4, 6, 10]
    assert len(list(tmp_path.glob("book/*.ipynb"))) == 6
    assert "Chapter 10 needs Chapters 7 to 9." in said and "6 needs" not in said
    assert "Needed" not in copy("--chapters", "1-7,9,11,13")
    assert named({1, 2, 4, 5, 6, 9}) == "Chapters 1, 2, 4 to 6 and 9"


@pytest.mark.parametrize("number", FILES)
def test_any_one_chapter_makes_a_book_with_no_dead_link(number, copy, tmp_path):
    copy("--chapters", str(number))
    listed = [page.stem for page in pages(tmp_path)]
    files = [*tmp_path.glob("book/*.md"), *tmp_path.glob("book/*.ipynb")]
    assert sorted(listed) == sorted(file.stem for file in files)
    parts = yaml.safe_load((tmp_path / "_toc.yml").read_text())["parts"]
    assert len(parts) == 2 and all(part["chapters"] for part in parts)
    for file in files:
        text = unmarked(prose_of(file))
        assert "<!--" not in text and "-->" not in text
        for target in re.findall(r"\]\(([\w-]+\.(?:md|ipynb))", text):
            assert (file.parent / target).exists(), (file.name, target)
    ends = re.findall(r"(?m)^: .*\]\((.*)\)$", prose_of(tmp_path / "book/glossary.md"))
    assert {end for end in ends if "measure.md" not in end} == {FILES[number].name}


def test_a_link_to_a_dropped_page_leads_to_the_full_book_or_is_text():
    text = (
        "[Itô](02-random-walks.ipynb#itôs-calculus), [](07-stability.ipynb), "
        "[$a[0]$](measure.md), [kept](01-options-and-no-arbitrage.ipynb), "
        "[misspelt](07-stabilty.ipynb)"
    )
    here, rest = ["mine", FILES[1].stem], text[text.index(", [kept]") :]
    assert Abridgement(here, Edition()).markdown("mine", text) == (
        f"Itô, Chapter 7, $a[0]${rest}"
    )
    assert Abridgement(here, Edition(full_book=FULL)).markdown("mine", text) == (
        f"[Itô]({FULL}/book/02-random-walks.html#ito-s-calculus), "
        f"[Chapter 7]({FULL}/book/07-stability.html), "
        f"[$a[0]$]({FULL}/book/measure.html){rest}"
    )


def test_the_full_book_is_where_the_package_came_from_and_not_the_editions_address(
    copy, tmp_path, monkeypatch
):
    monkeypatch.setenv("REPO_URL", "https://github.com/lecturer/course")
    monkeypatch.setenv("SITE_URL", "https://example.edu/course")
    monkeypatch.setattr(installing, "origin_repository", lambda: PUBLIC)
    chapter = tmp_path / "book" / FILES[7].name
    assert "https://owner.github.io/book" in copy("--chapters", "7")
    assert "](https://owner.github.io/book/book/06-" in prose_of(chapter)
    copy("--full-book", f"{FULL}/book/index.html")
    assert f"]({FULL}/book/06-" in prose_of(chapter)
    assert "plain text" in copy("--full-book", "")
    assert "/book/06-" not in prose_of(chapter)


def test_conditions_nest_and_can_be_applied_again():
    text = "a<!-- if 7-9 -->b<!-- if 8 whole -->c<!-- else d --><!-- end -->e"

    def kept(source, *chosen):
        book = Abridgement(["index", *(FILES[n].stem for n in chosen)], Edition())
        return book.markdown("index", source)

    assert [unmarked(kept(text, n)) for n in (1, 7, 8)] == ["ae", "abde", "abce"]
    assert kept(kept(text, 1, 8), 1) == "ae"
    for broken in ("<!-- if 1 -->a", "a<!-- end -->b"):
        with pytest.raises(ValueError, match="<!-- end -->"):
            kept(broken, 1)


def test_every_condition_in_the_book_holds_in_the_full_one():
    book = abridgement(ROOT)
    for stem, file in page_files().items():
        if file.suffix == ".md":
            text = file.read_text(encoding="utf-8")
            assert book.markdown(stem, text) == text


def test_the_appendices_follow_the_chapters():
    def texts(*chosen):
        files = files_of(Edition(chosen))
        return {p.stem: unmarked(files[p].decode()) for p in files if p.suffix == ".md"}

    early, late = texts(7), texts(25)
    assert {"teaching", "measure", "benchop"}.isdisjoint(early) and "benchop" in late
    assert re.findall(r"(?m)^## (\w+)", early["replication"]) == ["Deng", "Nwozo"]
    assert "None of them" in late["replication"] and "##" not in late["replication"]
    assert "Heston" in late["glossary"] and "Heston" not in early["glossary"]
    assert "this edition leaves out" in early["api"]
    for front in (early["index"], late["index"]):
        assert "an edition of *Numerical Option Pricing*" in front
        assert not re.search(r"Chapters? \d|eighteen|Teaching|course-lib copy", front)


@pytest.mark.parametrize(
    "title",
    [
        'MATH 5: "It\'s" <b>$5 & *up* $6</b> {{ x }} #',
        r"\1 [a](b) `c` &amp;",
        "期权",
        "12",
    ],
)
def test_a_title_stays_text(title, copy, tmp_path):
    copy("--title", title)
    settings = (tmp_path / "_config.yml").read_text(encoding="utf-8")
    assert yaml.safe_load(settings)["title"] == title
    front = unmarked(prose_of(tmp_path / "book" / "index.md"))
    _, heading, _ = MarkdownIt().parse(re.search(r"(?m)^# .*", front)[0])
    assert [(part.type, part.content) for part in heading.children] == [("text", title)]
    assert "an edition of" in front and numbers(tmp_path) == list(FILES)


def test_without_solutions_a_chapter_keeps_all_else_and_needs_none_of_them():
    files = files_of(Edition(solutions=False))
    for file in FILES.values():
        full = list(with_solutions(json.loads(file.read_bytes())["cells"]))
        cells = json.loads(files[Path("book", file.name)])["cells"]
        assert cells == [cell for cell, solved in full if not solved]
        assert text_of(cells[-1]).startswith("## What to read next")
        # No code, and so no check, comes after a solution.
        first = next(index for index, (_, solved) in enumerate(full) if solved)
        assert all(cell["cell_type"] == "markdown" for cell in cells[first:])
        rest = json.dumps(cells)
        assert SOLUTION not in rest
        for label in re.findall(r"\]\(#((?:fig|tab)-[\w-]+)\)", rest):
            assert f'name=\\"{label}\\"' in rest or f"({label})=" in rest
    prose = (files[place].decode() for place in files if place.suffix == ".md")
    assert not re.search(r"(whose|their) solutions", unmarked("".join(prose)))


def test_a_second_copy_gives_what_a_first_would_have(copy, tmp_path):
    copy()
    said = copy("--chapters", "1,7", "--no-solutions")
    assert "removed" in said and "still have the solutions" in said
    copy("--chapters", "6,7")
    (tmp_path / "_toc.yml").unlink()
    assert "Chapters 6 and 7, without solutions" in copy()
    found = held(tmp_path)
    del found[Path(RECORD)]
    assert found == files_of(Edition((6, 7), solutions=False))
    copy("--solutions", "--chapters", f"1-{max(FILES)}")
    assert held(tmp_path).items() > files_of(Edition()).items()


@pytest.mark.parametrize("options", [["--no-solutions"], ["--chapters", "1"]])
def test_a_second_copy_stops_at_an_edited_file_that_it_would_change(
    options, copy, tmp_path
):
    copy("--chapters", "1,7")
    edited = tmp_path / "book" / FILES[7].name
    edited.write_bytes(edited.read_bytes().replace(b"Stability", b"My stability"))
    before = held(tmp_path)
    assert edited.name in copy(*options, status=1)
    assert held(tmp_path) == before
    assert edited.name in copy("--title", "Mine")
    assert b"My stability" in edited.read_bytes()


def test_solutions_in_a_lecturers_own_files_are_named(copy, tmp_path):
    (backups := tmp_path / "book" / ".ipynb_checkpoints").mkdir(parents=True)
    (backups / "old.ipynb").write_bytes(FILES[1].read_bytes())
    assert "old.ipynb" in copy("--no-solutions", "--chapters", "1")
    assert (backups / "old.ipynb").exists()


def test_an_old_extension_a_damaged_record_and_the_checkout_are_refused(
    copy, tmp_path, monkeypatch
):
    copy()
    with monkeypatch.context() as patch:
        patch.setattr("course_lib.cli.book_copy.ROOT", tmp_path)
        assert "its own folder" in copy("--chapters", "1", status=1)
    (tmp_path / "book" / "_ext" / "book_site.py").write_text("# Older.")
    assert "book_site.py" in copy("--chapters", "1", status=1)
    (tmp_path / RECORD).write_text("[]")
    assert "damaged" in copy(status=1)


def test_a_page_has_the_number_of_its_file(tmp_path):
    (tmp_path / "_toc.yml").write_text(
        "root: index\noptions: {numbered: true}\nchapters:\n- file: 31-mine.md\n"
        "  sections:\n  - file: notes\n- url: https://example.edu\n- glob: 07-*\n"
    )
    (tmp_path / "07-stability.ipynb").touch()
    assert pages(tmp_path)[1:] == [
        Page("31-mine", number=31),
        Page("notes"),
        Page("07-stability", number=7),
    ]


def test_without_solutions_only_the_lecturers_own_repository_is_shown(
    copy, tmp_path, monkeypatch
):
    monkeypatch.setattr("book_repository.origin_repository", lambda: PUBLIC)
    monkeypatch.setenv("REPO_URL", "https://github.com/lecturer/course")
    named_one = named_repository()
    copy("--chapters", "1")
    assert holding_the_pages(tmp_path, named_one) == named_one
    copy("--no-solutions")
    assert holding_the_pages(tmp_path, named_one) is None
    assert holding_the_package(tmp_path) == named_one

    remote = ["remote", "add", "origin", "git@github.com:Lecturer/course.git"]
    for command in (["init", "--quiet"], remote):
        subprocess.run(["git", *command], cwd=tmp_path, check=True)
    assert holding_the_pages(tmp_path, named_one) == named_one
    assert holding_the_pages(tmp_path, PUBLIC) is None
    assert holding_the_package(tmp_path) == PUBLIC


@pytest.mark.parametrize(
    ("address", "page"),
    [
        ("https://gitlab.example.edu/maths/options/book", "blob"),
        ("https://bitbucket.org/owner/book", "src"),
        ("https://git.example.edu/github/book", None),
        ("https://notgitlab.example.edu:8443/owner/book", None),
        ("https://git.example.edu/~owner/book", None),
        ("https://git.example.edu/book.git", None),
    ],
)
def test_a_file_has_an_address_only_on_a_known_kind_of_host(address, page, monkeypatch):
    monkeypatch.setenv("REPO_URL", address)
    assert file_url(named_repository(), "a.md") == (
        page and f"{address}/{page}/main/a.md"
    )

"""The pages that speak of the whole book, against its chapters."""

import re
from pathlib import Path
from unicodedata import normalize

import pytest

from course_lib.cli.abridging import unmarked
from course_lib.cli.book_markup import slug
from course_lib.cli.full_book import needs, numbers_in
from tests.chapter_cells import CHAPTERS, prose_of

BOOK = Path(__file__).parents[1] / "book"
NUMBERS = [int(path.stem[:2]) for path in CHAPTERS]


def page(name):
    return unmarked((BOOK / name).read_text(encoding="utf-8"))


def rows_under(heading, name):
    """The cells of the first table after a heading, without its header."""
    table = re.search(rf"# {heading}\n.*?\|---.*?\n(.*?)\n\n", page(name), re.DOTALL)
    return [row.strip("|").split("|") for row in table[1].splitlines()]


def chapters_in(cell):
    """The numbers in a list such as "2, 5 to 9", which may be links."""
    return numbers_in(re.sub(r"\]\(.*?\)|\[", "", cell))


def prerequisites():
    return rows_under("Which chapter needs which", "teaching.md")


def needed_by(number):
    return needs()[number]


def test_a_chapter_needs_only_earlier_ones_and_what_they_need():
    assert list(needs()) == NUMBERS
    assert all(other < number for number in NUMBERS for other in needed_by(number))
    assert needed_by(10) == {1, 2, 3, 4, 6, 7, 8, 9}


def test_the_prerequisites_have_one_row_for_each_chapter_under_its_title():
    titles = [re.match("# (.*)", prose_of(path))[1] for path in CHAPTERS]
    assert [row[0].strip() for row in prerequisites()] == [
        f"[{number}. {title}]({path.name})"
        for number, title, path in zip(NUMBERS, titles, CHAPTERS, strict=True)
    ]


@pytest.mark.parametrize("number", NUMBERS)
def test_the_prerequisites_hold_every_earlier_chapter_that_a_lecture_cites(number):
    lecture = prose_of(CHAPTERS[number - 1]).partition("## Exercises")[0]
    cited = {int(n) for n in re.findall(r"(?:Chapter |\]\()(\d\d?)\b", lecture)}
    borrowed, needed = prerequisites()[number - 1][2], needed_by(number)
    assert needed.isdisjoint(chapters_in(borrowed))
    if "all the others" not in borrowed:
        assert {n for n in cited if n < number} <= needed | set(chapters_in(borrowed))


def test_two_terms_teach_each_chapter_once_and_in_order():
    weeks = [
        *rows_under("A first term", "teaching.md"),
        *rows_under("A second term", "teaching.md"),
    ]
    assert [n for week in weeks for n in chapters_in(week[1])] == NUMBERS
    assert all(int(week[3]) in chapters_in(week[1]) for week in weeks)


def test_the_short_course_skips_nothing_that_it_needs():
    weeks = rows_under("A short course", "teaching.md")
    taught = {n for week in weeks for n in chapters_in(week[1])}
    assert set().union(*map(needed_by, taught)) <= taught


def test_the_front_page_lists_every_chapter():
    parts = rows_under("What is in it", "index.md")
    assert [n for part in parts for n in chapters_in(part[1])] == NUMBERS


def test_each_work_of_further_reading_is_cited_and_dated():
    entries = page("references.md").partition("## Further reading")[2]
    works = re.findall(r"^### (.*?(\d{4})[ab]?)\n\n(.*)", entries, re.MULTILINE)
    text = "".join([*map(prose_of, CHAPTERS), page("measure.md")])
    cited = set(re.findall(r"\(references.md#([\w-]+)\)", text))
    assert len(works) == entries.count("###")
    assert {slug(heading) for heading, _, _ in works} <= cited
    assert [heading for heading, year, words in works if year not in words] == []


def test_the_glossary_is_in_order_and_leads_to_every_chapter():
    entry = r"^(.+)\n: .*\[Chapter (\d+)\]\((.+)\)$"
    terms, numbers, files = zip(
        *re.findall(entry, page("glossary.md"), re.MULTILINE), strict=True
    )
    keys = [normalize("NFD", term.upper()).encode("ascii", "ignore") for term in terms]
    assert keys == sorted(set(keys))
    assert set(zip(map(int, numbers), files, strict=True)) == {
        (number, path.name) for number, path in zip(NUMBERS, CHAPTERS, strict=True)
    }

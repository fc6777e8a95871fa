"""The site's pages as plain HTML for paper, with nothing to click open or move."""

import base64
import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from html import escape
from pathlib import Path
from posixpath import dirname, join, normpath
from urllib.parse import quote, unquote, urlsplit

from book_contents import Page
from bs4 import BeautifulSoup, Tag
from PIL import Image

# Sheets are printed apart, so a link names its place, and binding finds the page.
SCHEME = "place:"
SOLUTIONS = "Solutions"

# `details.hide` holds the plotting code that the site folds away.
_SCREEN_ONLY = "script, a.headerlink, details.hide, a.viewcode-link"
# A slider with more stops than this is a range of numbers, and a few stand for all.
_MOST_STILLS = 5


@dataclass(frozen=True)
class Imprint:
    """What the title page says."""

    title: str
    author: str
    year: str


@dataclass(frozen=True)
class Heading:
    """A line of the contents. `place` is an id that no other in the book shares."""

    place: str
    words: str
    markup: str


@dataclass(frozen=True)
class Sheet:
    """What starts on a new page: a chapter, an appendix or a chapter's solutions."""

    part: str
    title: Heading
    sections: list[Heading]
    body: str


def sheets(site: Path, pages: list[Page]) -> list[Sheet]:
    """The pages in order, and then their solutions."""
    front, back = [], []
    for page in pages:
        text = (site / f"{page.name}.html").read_text(encoding="utf-8")
        article = BeautifulSoup(text, "html.parser").select("article.bd-article")[0]
        _make_still(article)
        _name_places(article, page.name)
        if page is pages[0]:  # Its heading is the book's title.
            article.select("h1")[0].string = "Preface"
        title = _heading(article.select("h1")[0], _place(page.name))
        if solutions := "".join(_take_solutions(article)):
            heading = Heading(f"{title.place}.solutions", title.words, title.markup)
            top = f'<h1 id="{heading.place}"><small>{SOLUTIONS}</small>{title.markup}'
            back.append(Sheet(SOLUTIONS, heading, [], f"{top}</h1>{solutions}"))
        sections = [
            _heading(section.select("h2")[0], str(section["id"]))
            for section in article.select("section[id]:has(> h2)")
        ]
        body = f'<div id="{title.place}">{article.decode_contents()}</div>'
        front.append(Sheet(page.part, title, sections, body))
    return front + back


def front_matter(
    imprint: Imprint, contents: Iterable[Sheet], numbers: dict[str, int]
) -> str:
    """The title page, and the contents with the page `numbers` of their places."""

    def line(heading: Heading, kind: str) -> str:
        return (
            f'<a class="{kind}" href="{SCHEME}{heading.place}">'
            f"<span>{heading.markup}</span><span>{numbers[heading.place]}</span></a>"
        )

    lines, part = [], ""
    for sheet in contents:
        if sheet.part != part:
            lines.append(f"<h2>{escape(part := sheet.part)}</h2>")
        lines.append(line(sheet.title, "minor" if part == SOLUTIONS else "major"))
        lines += (line(section, "minor") for section in sheet.sections)
    return (
        f'<div class="title-page"><h1>{escape(imprint.title)}</h1>'
        f"<p>By {escape(imprint.author)}</p><p>{escape(imprint.year)}</p></div>"
        f'<nav class="contents"><h1>Contents</h1>{"".join(lines)}</nav>'
    )


def _heading(tag: Tag, place: str) -> Heading:
    words = tag.get_text().replace(r"\(", "").replace(r"\)", "")
    return Heading(place, " ".join(words.split()), tag.decode_contents())


def _place(page: str, fragment: str = "") -> str:
    """A name that is spelt the same as an id, in a URL and in a PDF."""
    return quote(f"{page}#{fragment}".rstrip("#"), safe="").replace("%", "~")


def _name_places(article: Tag, page: str) -> None:
    for target in article.select("[id]"):
        target["id"] = _place(page, str(target["id"]))
    for link in article.select("a[href]"):
        url = urlsplit(str(link["href"]))
        if not url.scheme:
            path = normpath(join(dirname(page), unquote(url.path)))
            name = path.removesuffix(".html") if url.path else page
            link["href"] = SCHEME + _place(name, unquote(url.fragment))


def _make_still(article: Tag) -> None:
    for element in article.select(_SCREEN_ONLY):
        element.extract()
    for fold in article.select("details"):
        fold["open"] = ""
    for slider in article.select(".cl-slider"):
        _lay_out_stops(slider)
    for image in article.select('img[src^="data:image/webp"]'):
        image["src"] = _as_jpeg(str(image["src"]))


def _lay_out_stops(slider: Tag) -> None:
    """Keep the first frame in the figure, and set others below it at half the size."""
    frames, readings = slider.select("img"), slider.select("option")
    start = int(str(slider.select("input")[0]["value"]))
    stills = "".join(
        f"<div>{slider.select('label > span')[0]}: {escape(str(readings[i]['label']))}"
        f'<img src="{frames[i]["src"]}"></div>'
        for i in other_stops(len(frames), start)
    )
    for frame in slider.select("img[hidden]"):
        frame.extract()
    slider.select("input")[0].replace_with(": ")
    slider.select("label")[0].append(" (a slider on the site; other stops below)")
    assert slider.parent
    slider.parent.insert_after(
        BeautifulSoup(f'<div class="stills">{stills}</div>', "html.parser")
    )


def other_stops(count: int, start: int) -> list[int]:
    """All of a few stops. Of many, the ends, or the middle for an end that is shown."""
    if count <= _MOST_STILLS:
        return [stop for stop in range(count) if stop != start]
    return sorted(count // 2 if end == start else end for end in (0, count - 1))


def _as_jpeg(source: str) -> str:
    """A PDF holds a JPEG as it is. Any other picture grows several times."""
    picture = Image.open(io.BytesIO(base64.b64decode(source.partition(",")[2])))
    picture.convert("RGB").save(jpeg := io.BytesIO(), "jpeg", quality=85, subsampling=0)
    return f"data:image/jpeg;base64,{base64.b64encode(jpeg.getvalue()).decode()}"


def _take_solutions(article: Tag) -> Iterator[str]:
    """Remove each solution, and leave a link to it in its exercise's title."""
    for solution in article.select("div.solution"):
        exercise = solution.select(".admonition-title a")[0]
        place = str(exercise["href"]).removeprefix(SCHEME)
        link = f'<a class="to-solution" href="{SCHEME}{solution["id"]}">Solution</a>'
        for title in article.select(f'[id="{place}"] > .admonition-title'):
            title.append(BeautifulSoup(link, "html.parser"))
        yield str(solution.extract())

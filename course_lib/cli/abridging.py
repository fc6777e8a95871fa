"""A page's source as it reads in a book that has only some of the pages.

`course-lib copy` writes the sources so, for JupyterLab's sake. The build reads them so
too, and hence follows whatever _toc.yml says. To abridge twice does no harm.
"""

import json
import re
from collections.abc import Collection, Iterator
from functools import cached_property

from course_lib.cli.book_markup import chapter_number, fragment, text_of
from course_lib.cli.edition import Edition
from course_lib.cli.full_book import TITLE, page_files, sources_shown_in

_MARK = re.compile(r"(<!-- (?:if .*?|else .*?|end) -->)", re.DOTALL)
_LINK = re.compile(
    r"\[(?P<words>(?:[^\[\]]|\[[^\[\]]*\])*)\]\((?:\./|(?:\.\./)*book/)?"
    r"(?P<page>[\w-]+)\.(?:ipynb|md)(?:#(?P<section>[^)\s]*))?\)"
)
# A glossary's entry, which ends in a link to the page that explains it.
_ENTRY = re.compile(r"\n.+\n: .*\]\((?P<page>[\w-]+)\.\w+(#.*)?\)\n")
_NOTICE = "*This page names chapters of the full book that this edition leaves out.*"


def unmarked(text: str) -> str:
    """An abridged page, without the marks of its conditions."""
    return _MARK.sub("", text)


class Abridgement:
    """`pages` are the stems of a book's pages, a lecturer's own among them."""

    def __init__(self, pages: Collection[str], edition: Edition) -> None:
        self.pages, self.edition, full = set(pages), edition, page_files()
        self.dropped = {stem: file for stem, file in full.items() if stem not in pages}
        self._own = self.pages - set(full)

    @cached_property
    def chapters(self) -> set[int]:
        """The numbers of the full book's chapters that are here."""
        return set(filter(None, map(chapter_number, self.pages - self._own)))

    @cached_property
    def facts(self) -> set[str]:
        """The words for which `<!-- if WORD -->` holds."""
        sources, edition = sources_shown_in(self.chapters), self.edition
        whole = not self._own and not any(map(chapter_number, self.dropped))
        truths = {
            "whole": whole,
            "original": whole and edition.solutions and edition.title == TITLE,
            "solutions": edition.solutions,
            "exhibits": bool(sources),
        }
        return self.pages | sources | {word for word in truths if truths[word]}

    def notebook(self, source: str) -> str:
        notebook = json.loads(source)
        texts = [(cell, text_of(cell)) for cell in notebook["cells"]]
        edits = [(c, new) for c, text in texts if (new := self._links(text)) != text]
        for cell, text in edits:
            cell["source"] = text.splitlines(keepends=True)
        return as_json(notebook) if edits else source

    def markdown(self, stem: str, source: str) -> str:
        if stem in self._own:
            return self._links(source)
        text, stray = self._passage(iter(_MARK.split(source)))
        if stray:
            raise ValueError(f"in {stem}.md, {stray} follows no condition")
        if stem == "glossary":
            text = _ENTRY.sub(lambda e: "" if e["page"] in self.dropped else e[0], text)
        cited = {link["page"] for link in _LINK.finditer(text)} & set(self.dropped)
        if any(map(chapter_number, cited)) and _NOTICE not in text:
            text = re.sub(r"(?m)^# .*\n", rf"\g<0>\n{_NOTICE}\n", text, count=1)
        return self._links(text)

    def _passage(self, pieces: Iterator[str]) -> tuple[str, str]:
        """The text up to the mark that closes it, and that mark. A condition that holds
        keeps its marks, since more chapters may go later.
        """
        text = ""
        for piece in pieces:
            if piece.startswith(("<!-- else ", "<!-- end ")):
                return text, piece
            if piece.startswith("<!-- if "):
                inner, end = self._passage(pieces)
                if not end:
                    raise ValueError(f"{piece} has no <!-- end -->")
                holds = any(map(self._holds, piece.split()[2:-1]))
                piece = piece + inner + end if holds else self._otherwise(end)
            text += piece
        return text, ""

    def _holds(self, word: str) -> bool:
        if span := re.fullmatch(r"(\d+)(?:-(\d+))?", word):
            low, high = int(span[1]), int(span[2] or span[1])
            return any(low <= number <= high for number in self.chapters)
        return word in self.facts

    def _otherwise(self, mark: str) -> str:
        site, name = self.edition.full_book, f"*{TITLE}*"
        text = mark[len("<!-- else ") : -len(" -->")]
        return text.replace("{full_book}", f"[{name}]({site}/)" if site else name)

    def _links(self, text: str) -> str:
        return _LINK.sub(self._link, text)

    def _link(self, link: re.Match[str]) -> str:
        if not (file := self.dropped.get(link["page"])):
            return link[0]
        number, site = chapter_number(file), self.edition.full_book
        words = link["words"] or (f"Chapter {number}" if number else file.stem)
        if not site:
            return words
        end = fragment(link["section"], file)
        return f"[{words}]({site}/book/{file.stem}.html{end})"


def as_json(notebook: object) -> str:
    """As Jupyter writes it."""
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"

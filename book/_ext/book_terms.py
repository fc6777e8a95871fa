"""The index of terms: the glossary's entries, looked up in the chapters' sections."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import PurePosixPath
from typing import NamedTuple
from unicodedata import normalize

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import make_refnode
from sphinx.util.typing import ExtensionMetadata

_GLOSSARY = "book/glossary"
_CLOSING = {"What to remember", "Exercises", "What to read next"}
_MOST_USES = 6
# A term that is in a larger share of the sections is said to be used throughout.
_COMMON = 0.25
# The prose often drops these: "Crank-Nicolson", "a Bermudan".
_GENERIC = re.compile(r" (algorithm|market|method|option|paths|points|scheme|tree)$")
# These have other senses too, so on their own they count only in the term's chapter.
_AMBIGUOUS = {"binomial", "damping", "euler’s", "exchange", "random", "spread"}
# Only its hyphen tells a "best-of" from "best of all".
_WORD_BREAK = re.compile(r" |-(?!(?:of|in|out)$)")


class Term(NamedTuple):
    name: str
    chapter: str


class Section(NamedTuple):
    page: str
    anchor: str
    title: str
    text: str
    bold: list[str]


class Entry(NamedTuple):
    term: Term
    defined: Section | None
    used: list[Section]
    is_common: bool


def forms_of(name: str, at_home: bool = True) -> Iterator[str]:
    """The words to look for, from a heading such as "Volatility, or vol"."""
    for form in name.lower().split(", or "):
        short = _GENERIC.sub("", form)
        if at_home or short not in _AMBIGUOUS:
            yield short
        elif short != form:
            yield form


def pattern(forms: Iterable[str]) -> str:
    """Matches any of these forms of a term, with their endings."""
    stems = [re.sub(r"(ies|y|e|(?<!s)s)$", "", form) for form in forms]
    words = [
        r"(?:[-\s]|\sand\s)".join(map(re.escape, _WORD_BREAK.split(stem)))
        for stem in stems
    ]
    return rf"\b(?:{'|'.join(words)})(?:e|es|s|y|ies|ing)?\b"


def mentions(terms: list[Term], text: str, page: str) -> Counter[Term]:
    """Count the terms in a text. "Exercise boundary" is no mention of "exercise"."""
    counts: Counter[Term] = Counter()
    text = text.lower()
    for term in sorted(terms, key=lambda term: -len(term.name.split(", or ")[0])):
        if forms := list(forms_of(term.name, at_home=page == term.chapter)):
            text, counts[term] = re.subn(pattern(forms), "|", text)
    return counts


def _is_bold_in(term: Term, section: Section) -> bool:
    # The heading "Long and short" is defined where "long" and "short" are bold.
    parts = [term.name, *term.name.split(" and ")]
    return any(
        re.fullmatch(f"{pattern(forms_of(part))}( \\w+)?", words.lower())
        for part in parts
        for words in section.bold
    )


def _alphabetical(term: Term) -> bytes:
    return normalize("NFD", term.name.upper()).encode("ascii", "ignore")


def entries(terms: list[Term], sections: list[Section]) -> Iterator[Entry]:
    """A term is defined where its chapter has it in bold, or else first has it."""
    # A mention in the title counts for five.
    counts = [mentions(terms, f"{s.title}. " * 5 + s.text, s.page) for s in sections]
    for term in sorted(terms, key=_alphabetical):
        ranked = sorted(range(len(sections)), key=lambda i: -counts[i][term])
        found = [i for i in ranked if counts[i][term]]
        home = [i for i, section in enumerate(sections) if section.page == term.chapter]
        candidates = [i for i in home if _is_bold_in(term, sections[i])]
        defining = (candidates + [i for i in home if counts[i][term]])[:1]
        used = sorted([i for i in found if i not in defining][:_MOST_USES])
        yield Entry(
            term,
            sections[defining[0]] if defining else None,
            [sections[i] for i in used],
            len(found) > max(_COMMON * len(sections), _MOST_USES + 1),
        )


class TermIndex(nodes.General, nodes.Element):
    """Stands in for the index until every chapter has been read."""


class IndexDirective(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        self.env.note_reread()
        return [TermIndex()]


def _terms_of(glossary: nodes.document) -> Iterator[Term]:
    for item in glossary.findall(nodes.definition_list_item):
        links = [link["reftarget"] for link in item.findall(pending_xref)]
        yield Term(item[0].astext(), links[-1] if links else _GLOSSARY)


def _words(text: nodes.Text) -> str:
    """Code and maths do not count: a symbol rho is seldom the Greek of that name."""
    skipped = nodes.literal | nodes.math | nodes.FixedTextElement
    return "" if isinstance(text.parent, skipped) else str(text)


def _sections_of(page: str, doctree: nodes.document) -> Iterator[Section]:
    for section in doctree.findall(nodes.section):
        if section.parent.parent is doctree and section[0].astext() not in _CLOSING:
            text = "|".join(map(_words, section.findall(nodes.Text)))
            bold = [node.astext() for node in section.findall(nodes.strong)]
            yield Section(page, section["ids"][0], section[0].astext(), text, bold)


def collect(app: Sphinx, doctree: nodes.document) -> None:
    """Keep what a page adds with its metadata, which Sphinx renews with the page."""
    page = app.env.docname
    if page == _GLOSSARY:
        app.env.metadata[page]["terms"] = json.dumps(list(_terms_of(doctree)))
    elif PurePosixPath(page).name[:2].isdigit():
        sections = list(_sections_of(page, doctree))
        app.env.metadata[page]["sections"] = json.dumps(sections)


def _link(app: Sphinx, here: str, section: Section, *, titled: bool) -> nodes.reference:
    levels = app.env.toc_secnumbers[section.page][f"#{section.anchor}"]
    number = ".".join(map(str, levels))
    words = nodes.Text(f"{number} {section.title}" if titled else number)
    page, anchor = section.page, section.anchor
    return make_refnode(app.builder, here, page, anchor, words, section.title)


def _line(app: Sphinx, here: str, entry: Entry) -> nodes.paragraph:
    line = nodes.paragraph("", "", nodes.strong("", entry.term.name), nodes.Text(": "))
    if entry.defined:
        line += _link(app, here, entry.defined, titled=True)
    else:
        page = entry.term.chapter
        words = nodes.Text(app.env.titles[page].astext())
        line += make_refnode(app.builder, here, page, None, words)
    if entry.is_common:
        line += nodes.Text("; used throughout")
    for i, section in enumerate([] if entry.is_common else entry.used):
        line += nodes.Text(", " if i else "; also ")
        line += _link(app, here, section, titled=False)
    return line


def _gathered(app: Sphinx) -> Iterator[Entry]:
    metadata = app.env.metadata
    terms = [Term(*term) for term in json.loads(metadata[_GLOSSARY]["terms"])]
    sections = [
        Section(*section)
        for page in sorted(metadata)
        for section in json.loads(metadata[page].get("sections", "[]"))
    ]
    return entries(terms, sections)


def fill_index(app: Sphinx, doctree: nodes.document, here: str) -> None:
    for node in list(doctree.findall(TermIndex)):
        index = nodes.container(classes=["term-index"])
        for letter, group in groupby(_gathered(app), lambda e: e.term.name[0].upper()):
            index += nodes.rubric("", letter)
            index.extend(_line(app, here, entry) for entry in group)
        node.replace_self(index)


def setup(app: Sphinx) -> ExtensionMetadata:
    app.add_directive("index-of-terms", IndexDirective)
    app.connect("doctree-read", collect)
    app.connect("doctree-resolved", fill_index)
    return {"parallel_read_safe": True}

"""The index of terms: the glossary's entries, looked up in the chapters' text."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple
from unicodedata import combining, normalize

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import make_refnode
from sphinx.util.typing import ExtensionMetadata

from course_lib.cli.book_markup import chapter_number

_GLOSSARY = "book/glossary"
_APPENDIX = "book/measure"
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


class Passage(NamedTuple):
    """A paragraph, and the id and title of its section."""

    page: str
    section: str
    title: str
    anchor: str
    text: str
    bold: list[str]


class Entry(NamedTuple):
    term: Term
    defined: Passage | None
    used: list[Passage]
    is_common: bool


def unaccented(text: str) -> str:
    return "".join(letter for letter in normalize("NFD", text) if not combining(letter))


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


def _is_bold_in(term: Term, passage: Passage) -> bool:
    # The heading "Long and short" is defined where "long" and "short" are bold.
    parts = [term.name, *term.name.split(" and ")]
    return any(
        re.fullmatch(f"{pattern(forms_of(part))}( \\w+)?", words.lower())
        for part in parts
        for words in passage.bold
    )


def entries(terms: list[Term], passages: list[Passage]) -> Iterator[Entry]:
    """A term is defined where its chapter has it in bold, or else first has it. In any
    other section it is used where it first stands.
    """
    sections = [list(group) for _, group in groupby(passages, lambda p: p[:2])]
    # A mention in the title counts for five.
    texts = [f"{s[0].title}. " * 5 + "|".join(p.text for p in s) for s in sections]
    counts = [
        mentions(terms, t, s[0].page) for t, s in zip(texts, sections, strict=True)
    ]
    for term in sorted(terms, key=lambda term: unaccented(term.name).upper()):
        found = [i for i, count in enumerate(counts) if count[term]]
        first = {i: _first_mention(term, sections[i]) for i in found}
        bold = [p for p in passages if p.page == term.chapter and _is_bold_in(term, p)]
        at_home = [p for p in first.values() if p.page == term.chapter]
        defined = next(iter(bold + at_home), None)
        others = [i for i in found if defined not in sections[i]]
        most = sorted(others, key=lambda i: -counts[i][term])[:_MOST_USES]
        is_common = len(found) > max(_COMMON * len(sections), _MOST_USES + 1)
        yield Entry(term, defined, [first[i] for i in sorted(most)], is_common)


def _first_mention(term: Term, section: list[Passage]) -> Passage:
    found = (p for p in section if mentions([term], p.text, p.page)[term])
    return next(found, section[0])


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


def _passages_of(page: str, doctree: nodes.document) -> Iterator[Passage]:
    """Each paragraph gets an id, so that a link can land on it. Before and after the
    lecture's own sections, only those that define something count.
    """
    counts: Counter[str] = Counter()
    for paragraph in doctree.findall(nodes.paragraph):
        around = [
            box for box in _ancestors(paragraph) if isinstance(box, nodes.section)
        ]
        section = around[-2:][0]
        name, title = section["ids"][0], section[0].astext()
        bold = [node.astext() for node in paragraph.findall(nodes.strong)]
        if bold or (len(around) > 1 and title not in _CLOSING):
            counts[name] += 1
            paragraph["ids"] = paragraph["ids"] or [f"{name}-p{counts[name]}"]
            text = "|".join(map(_words, paragraph.findall(nodes.Text)))
            yield Passage(page, name, title, paragraph["ids"][0], text, bold)


def _ancestors(node: nodes.Node) -> Iterator[nodes.Element]:
    while node.parent:
        yield (node := node.parent)


def collect(app: Sphinx, doctree: nodes.document) -> None:
    """Keep what a page adds with its metadata, which Sphinx renews with the page."""
    page = app.env.docname
    if page == _GLOSSARY:
        app.env.metadata[page]["terms"] = json.dumps(list(_terms_of(doctree)))
    elif chapter_number(page) is not None or page == _APPENDIX:
        passages = list(_passages_of(page, doctree))
        app.env.metadata[page]["passages"] = json.dumps(passages)


def _link(app: Sphinx, here: str, passage: Passage, *, titled: bool) -> nodes.reference:
    page, title = passage.page, passage.title
    numbers = app.env.toc_secnumbers.get(page, {})
    levels = numbers.get(f"#{passage.section}") or numbers.get("", ())
    number = ".".join(map(str, levels)) or "Appendix:"
    words = nodes.Text(f"{number} {title}" if titled or not levels else number)
    return make_refnode(app.builder, here, page, passage.anchor, words, title)


def _line(app: Sphinx, here: str, entry: Entry) -> nodes.paragraph:
    line = nodes.paragraph("", "", nodes.strong("", entry.term.name), nodes.Text(": "))
    if entry.defined:
        line += _link(app, here, entry.defined, titled=True)
    else:
        page = entry.term.chapter if entry.term.chapter in app.env.titles else _GLOSSARY
        words = nodes.Text(app.env.titles[page].astext())
        line += make_refnode(app.builder, here, page, None, words)
    if entry.is_common:
        line += nodes.Text("; used throughout")
    for i, passage in enumerate([] if entry.is_common else entry.used):
        line += nodes.Text(", " if i else "; also ")
        line += _link(app, here, passage, titled=False)
    return line


def gathered(app: Sphinx) -> list[Entry]:
    """The index, from the pages that have been read."""
    metadata = app.env.metadata
    passages = filter(
        None, (metadata[page].get("passages") for page in sorted(metadata))
    )
    return _entries_in(metadata.get(_GLOSSARY, {}).get("terms", "[]"), *passages)


@lru_cache(maxsize=1)  # The index's page and the search both ask.
def _entries_in(terms: str, *pages: str) -> list[Entry]:
    passages = [Passage(*passage) for page in pages for passage in json.loads(page)]
    return list(entries([Term(*term) for term in json.loads(terms)], passages))


def fill_index(app: Sphinx, doctree: nodes.document, here: str) -> None:
    for node in list(doctree.findall(TermIndex)):
        index = nodes.container(classes=["term-index"])
        for letter, group in groupby(gathered(app), lambda e: e.term.name[0].upper()):
            index += nodes.rubric("", letter)
            index.extend(_line(app, here, entry) for entry in group)
        node.replace_self(index)


def setup(app: Sphinx) -> ExtensionMetadata:
    app.add_directive("index-of-terms", IndexDirective)
    app.connect("doctree-read", collect)
    app.connect("doctree-resolved", fill_index)
    return {"parallel_read_safe": True}

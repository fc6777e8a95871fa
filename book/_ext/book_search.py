"""Have the search find a term's definition first, and a word without its accents."""

import json
import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from book_terms import Entry, gathered, unaccented
from sphinx.application import Sphinx
from sphinx.search.en import SearchEnglish
from sphinx.util.typing import ExtensionMetadata

_FEW = 3
_START, _END = "Search.setIndex(", ")"


def add_unaccented(words: dict[str, Any], stem: Callable[[str], str]) -> None:
    """Sphinx keeps for each word's stem one page's number, or a list of them."""
    for word in list(words):
        if unaccented(word) != word:
            plain = stem(unaccented(word))
            both = (words.get(key, []) for key in (word, plain))
            lists = (pages if isinstance(pages, list) else [pages] for pages in both)
            words[plain] = sorted(set().union(*lists))


def definitions(entries: list[Entry], pages: list[str]) -> dict[str, Any]:
    """Where each term is defined, under its names and its rarer words."""
    by_word: dict[str, list[list[object]]] = defaultdict(list)
    by_name: dict[str, list[list[object]]] = {}
    for (name, _), defined, *_ in entries:
        if defined:
            place = [pages.index(defined.page), defined.anchor, True]
            by_name |= {form: [place] for form in name.lower().split(", or ")}
            for word in set(re.findall(r"\w{3,}", name.lower())):
                by_word[word].append(place)
    rare = {word: places for word, places in by_word.items() if len(places) <= _FEW}
    return {
        spelling: places
        for key, places in (rare | by_name).items()
        for typed in (key, key.replace("’", "'"))
        for spelling in (typed, unaccented(typed))
    }


def extend_index(app: Sphinx, error: Exception | None) -> None:
    if error is None and (path := app.outdir / "searchindex.js").exists():
        index = json.loads(path.read_text("utf-8")[len(_START) : -len(_END)])
        for words in (index["terms"], index["titleterms"]):
            add_unaccented(words, SearchEnglish({}).stem)
            # Sphinx keeps the words of an earlier build, such as those of a solution.
            for word in [word for word, pages in words.items() if pages == []]:
                del words[word]
        # The results show a title as HTML.
        titles = index["alltitles"].items()
        index["alltitles"] = {
            key.replace("<", "&lt;"): places for key, places in titles
        }
        index["indexentries"] |= definitions(gathered(app), index["docnames"])
        path.write_text(_START + json.dumps(index, sort_keys=True) + _END, "utf-8")


def setup(app: Sphinx) -> ExtensionMetadata:
    app.connect("build-finished", extend_index)
    return {"parallel_read_safe": True}

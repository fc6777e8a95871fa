"""Find which students of a gradebook a file's name mentions, in a layout unknown to us.

Only whole words count, so 123 is not found in 41234, nor Ann in Joanna.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from itertools import combinations, permutations

from course_lib.homework.downloads.layouts import plain
from course_lib.homework.sheets.gradebook import Gradebook
from course_lib.homework.sheets.tables import Row

# Letters that have no accent to drop, and the other way to write an umlaut.
_UNACCENTED = str.maketrans(
    {
        "ø": "o",
        "ł": "l",
        "đ": "d",
        "æ": "ae",
        "œ": "oe",
        "\N{LATIN SMALL LETTER DOTLESS I}": "i",
    }
)
_SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})
_SHORTEST_ID = 3  # A shorter one may well be the homework's number, or a day.
_LONG_NUMBER = 6  # This many digits are an ID even in s1234567.
_MOST_WORDS_TO_PERMUTE = 5

_Span = tuple[int, int]


class Mentions:
    """A gradebook's names and IDs, to look for in the names of a class's files."""

    def __init__(self, gradebook: Gradebook, texts: Collection[str]) -> None:
        self._rows = {row.line: row for row in gradebook.students}
        self._names, self._ids = defaultdict(set), defaultdict(set)
        for line, row in self._rows.items():
            for spelling in _spellings("".join(gradebook.names(row)[:1])):
                self._names[spelling].add(line)
            for known in gradebook.ids(row):
                for form in (known, known.partition("@")[0]):
                    if len(plain(form)) >= _SHORTEST_ID:
                        self._ids[_id(_folded(form))].add(line)
        # What most files have in their names, such as a course's number, is nobody's.
        uses = Counter(
            key for text in texts for key in {*dict(self._keys(text)).values()}
        )
        for key, count in uses.items():
            if count > max(2, len(texts) / 2):
                self._ids.pop(key, None)

    def rows(self, text: str) -> list[Row]:
        """The row that fits all that the text mentions, or else each that it may."""
        found = defaultdict[tuple[int, int], set[int]](set)
        for span, key in self._keys(text):
            found[span] |= self._ids.get(key, set())
        for span, name in _runs(_folded(text), r"[^\W\d_]+"):
            found[span] |= self._names.get(plain(name), set())
        spans = [span for span in found if found[span]]
        # Ann Lee-Roy is no mention of Ann Lee.
        lines = [
            found[start, end]
            for start, end in spans
            if sum(first <= start and end <= last for first, last in spans) == 1
        ]
        fitting = (set.intersection(*lines) or set.union(*lines)) if lines else set()
        return [self._rows[line] for line in sorted(fitting)]

    def _keys(self, text: str) -> Iterator[tuple[_Span, str]]:
        folded = _folded(text)
        for span, run in _runs(folded, r"[^\W_]+"):
            if not re.fullmatch(r"20\d\d", run):
                yield span, _id(run)
        for number in re.finditer(rf"\d{{{_LONG_NUMBER},}}", folded):
            yield number.span(), _id(number[0])


def _folded(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_UNACCENTED))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _runs(text: str, word: str) -> Iterator[tuple[_Span, str]]:
    """Each word, and each stretch from one word to a later one."""
    words = list(re.finditer(word, text))
    for first, last in [*zip(words, words, strict=True), *combinations(words, 2)]:
        yield (first.start(), last.end()), text[first.start() : last.end()]


def _id(text: str) -> str:
    """Its words, without the zeros that a spreadsheet takes from a number."""
    words = " ".join(re.findall(r"[^\W_]+", text))
    is_padded = words.isdigit() and len(words.lstrip("0")) >= _SHORTEST_ID
    return words.lstrip("0") if is_padded else words


def _spellings(name: str) -> Iterator[str]:
    """A name's words run together in any order, or the first with any one other."""
    for form in {name, name.casefold().translate(_SPELT_OUT)}:
        words = [*filter(None, map(plain, _folded(form).split()))]
        if len(words) > 1:
            few = len(words) <= _MOST_WORDS_TO_PERMUTE
            yield from map("".join, permutations(words) if few else [tuple(words)])
            for other in words[1:]:
                yield from (words[0] + other, other + words[0])

"""Reduce code or prose to overlapping runs of tokens, which a disguise leaves alone."""

import builtins
import keyword
import math
import re
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from course_lib.homework.similarity.python_source import working_part

CODE_RUN, PROSE_RUN = 10, 4
# Brackets and commas are left out, as a formatter adds and removes them.
_CODE = re.compile(
    r"""\#.*
    | [rbfuRBFU]{0,2} (?: "{3}[\s\S]*?"{3} | '{3}[\s\S]*?'{3}
                        | "(?:\\.|[^"\\\n])*"? | '(?:\\.|[^'\\\n])*'? )
    | (?P<number> (?:\d[\d_]*\.?\d*|\.\d+) (?:[eE][-+]?\d+)? ) (?P<imaginary>[jJ])?
    | (?P<owners> (?:\w*\.){0,5} ) (?P<name> [^\W\d]\w* ) (?= (?P<call> [ ]*\( )? )
    | (?P<sign> \*\*|//|[-+*/<>=!]=|[-+*/%@<>=&|^~\[:] )
    | \\\n | [\n;(){}\]]""",
    re.VERBOSE,
)
# Chinese and Japanese put no spaces between words.
_WORD = re.compile(r"[\u3040-\u9fff]|[^\W_\u3040-\u9fff]+")
_TEXT = re.compile(r"[\w#]")
_ODD_MULTIPLIER = 0x9E3779B97F4A7C15
_DEPTH = dict.fromkeys("([{", 1) | dict.fromkeys(")]}", -1)
_LIBRARY = {name for home in (builtins, math, np, np.ndarray) for name in dir(home)}


class _Token(NamedTuple):
    word: str
    span: tuple[int, int]
    statement: int
    distance: int = 0


@dataclass(frozen=True)
class Fingerprint:
    """A text and its tokens: where each starts and ends, the number of its statement,
    and a hash of the `run` tokens that begin at it.
    """

    text: str
    spans: NDArray[np.int64]
    statements: NDArray[np.int64]
    hashes: NDArray[np.uint64]
    run: int

    @cached_property
    def spelling(self) -> str:
        """The tokens as they were typed."""
        return " ".join(self.text[start:end] for start, end in self.spans.tolist())

    @cached_property
    def adjoins_next(self) -> NDArray[np.bool_]:
        """Whether only punctuation lies between each token and the next."""
        gaps = self.spans.ravel()[1:-1].reshape(-1, 2).tolist()
        return np.array([not _TEXT.search(self.text, *gap) for gap in gaps], bool)

    def covered(self, is_shared: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """From a row for each hash, a row for each token: is it in a shared run?"""
        tokens = np.zeros((len(self.spans), *is_shared.shape[1:]), bool)
        for offset in range(self.run):
            tokens[offset : offset + len(is_shared)] |= is_shared
        return tokens

    def found_in(self, other: "Fingerprint") -> NDArray[np.bool_]:
        """Whether each token is in a run that the other has too."""
        runs = set(other.hashes.tolist())
        return self.covered(np.array([r in runs for r in self.hashes.tolist()], bool))


def of_code(source: str) -> Fingerprint:
    """A variable is known only by how far back in the run it was last used."""
    tokens, last_use = list[_Token](), dict[str, int]()
    statement = depth = 0
    for found in _CODE.finditer(working_part(source)):
        depth += _DEPTH.get(found[0], 0)
        statement += depth <= 0 and found[0] in ("\n", ";")
        word, distance = found["sign"] or found["name"], 0
        if found["number"]:
            word = f"{float(found['number'].replace('_', ''))}{found['imaginary']}"
        elif found["name"] and not _is_fixed(found):
            distance = len(tokens) - last_use.get(word, len(tokens))
            last_use[word], word = len(tokens), "variable"
        if word:
            tokens.append(_Token(word, found.span(), statement, distance))
    return _fingerprint(source, tokens, CODE_RUN)


def of_prose(text: str) -> Fingerprint:
    """Case, punctuation and Markdown's signs are left out."""
    words = enumerate(_WORD.finditer(text))
    tokens = [_Token(word[0].casefold(), word.span(), place) for place, word in words]
    return _fingerprint(text, tokens, PROSE_RUN)


def _is_fixed(found: re.Match[str]) -> bool:
    """Whether a name is one that a student cannot choose."""
    is_member = bool(found["owners"] or found["call"])
    return keyword.iskeyword(found["name"]) or (is_member and found["name"] in _LIBRARY)


def _fingerprint(text: str, tokens: list[_Token], run: int) -> Fingerprint:
    hashes = np.zeros(0, np.uint64)
    if len(tokens) >= run:
        codes = np.array([zlib.crc32(t.word.encode()) for t in tokens], np.uint64)
        distances = np.array([token.distance for token in tokens], np.uint64)
        back = sliding_window_view(distances, run)
        runs = sliding_window_view(codes, run) + back * (back <= np.arange(run))
        hashes = runs @ np.cumprod(np.full(run, _ODD_MULTIPLIER, np.uint64))
    spans = np.array([token.span for token in tokens], np.int64).reshape(-1, 2)
    statements = np.array([token.statement for token in tokens], np.int64)
    return Fingerprint(text, spans, statements, hashes, run)

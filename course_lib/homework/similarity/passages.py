"""A pair of similar texts, as it is stored and shown."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from course_lib.homework.similarity.fingerprints import Fingerprint

SOLUTION, MODEL_ANSWER = "the master's solution", "the master's model answer"
_LONGEST_PASSAGE = 3000  # Characters. The middle of a longer one is not shown.


@dataclass(frozen=True)
class Resemblance:
    """An answer and what it resembles. The texts are cut into passages, of which every
    second is shared.
    """

    student: str
    problem: str
    resembles: str
    is_classmate: bool
    is_prose: bool
    share: float
    answer: tuple[str, ...]
    other: tuple[str, ...]


def passages(
    text: Fingerprint, other: Fingerprint, starter: Fingerprint
) -> tuple[str, ...]:
    """The text, cut where what it shares with the other starts and stops."""
    is_shared = text.found_in(other) & ~text.found_in(starter)
    # A mark spans only punctuation, so that comments and padding stay plain.
    runs_on = is_shared[:-1] & is_shared[1:] & text.adjoins_next
    starts = text.spans[is_shared & ~np.r_[False, runs_on], 0]
    ends = text.spans[is_shared & ~np.r_[runs_on, False], 1]
    cuts = [0]
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        while text.text.startswith((")", "]"), end):
            end += 1
        cuts += [start, end]
    pieces = (text.text[a:b] for a, b in pairwise([*cuts, len(text.text)]))
    return tuple(shortened(cut, _LONGEST_PASSAGE) for cut in pieces)


def shortened(text: str, most: int) -> str:
    """The text, or about `most` characters from its start and its end."""
    half = most // 2
    return text if len(text) <= most else f"{text[:half]}\n[…]\n{text[-half:]}"

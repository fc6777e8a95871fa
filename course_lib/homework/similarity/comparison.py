"""Decide which answers to one problem are unusually alike.

A pair is listed if most of one text is found in the other, and if what they share is
long. A passage counts for less the more of the class has it too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from course_lib.homework.similarity.fingerprints import Fingerprint

MOST_CLASSMATES = 4  # For each answer, so that a large group does not fill the page.
# What everyone has still counts a little: a whole class may hand in the same file.
_LEAST_WEIGHT = 0.3
_UNSEEN_CLASSMATES = 3  # So that one other student is not "the whole class".
_OBVIOUS_STATEMENTS = 3
_NEARLY_ALL = 0.95


@dataclass(frozen=True)
class Threshold:
    """The least share, and the least length in weighted tokens at a share of 1. A lower
    share needs more length in proportion.
    """

    share: float
    length: float


CODE, PROSE = Threshold(0.7, 40), Threshold(0.5, 20)


@dataclass(frozen=True)
class Pair:
    """An answer and what it resembles, by their places in the answers and then the
    references.
    """

    answer: int
    other: int
    share: float


def close_pairs(
    answers: Sequence[Fingerprint],
    references: Sequence[Fingerprint],
    starter: Fingerprint,
    threshold: Threshold,
) -> list[Pair]:
    """Each answer's closest reference and closest classmates, if they are close enough.

    Two answers that resemble a reference are paired only by what else they share.
    """
    # Most of the book has too little in common with the whole class.
    written = {run for answer in answers for run in answer.hashes.tolist()}
    common = (len(written.intersection(r.hashes.tolist())) * r.run for r in references)
    near = [place for place, most in enumerate(common) if most >= threshold.length]
    texts, count = [*answers, *(references[place] for place in near)], len(answers)
    own = [~text.found_in(starter) for text in texts]
    (scores, lengths), pairs = _scores(texts, count, own, threshold), []
    for answer, row in enumerate((scores * lengths)[:count, count:]):
        if row.any():
            best = int(row.argmax())
            share = float(scores[answer, count + best])
            pairs.append(Pair(answer, count + near[best], share))
            own[answer] &= ~texts[answer].found_in(texts[count + best])
    scores = scores[:count, :count]
    if listed := [pair.answer for pair in pairs]:
        among = np.ix_(listed, listed)
        scores[among] = _scores(answers, count, own, threshold)[0][among]
    closest = np.argsort(-scores, kind="stable")[:, :MOST_CLASSMATES]
    places = {(min(a, b), max(a, b)) for a in range(count) for b in closest[a].tolist()}
    return pairs + [
        Pair(a, b, float(scores[a, b])) for a, b in sorted(places) if scores[a, b]
    ]


def _scores(
    texts: Sequence[Fingerprint],
    students: int,
    own: Sequence[NDArray[np.bool_]],
    threshold: Threshold,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each pair's share, which is 0 if it is not to be listed, and its weighted length.

    Only the `own` tokens of each text count.
    """
    from scipy.sparse import csr_array  # Only `grade` should pay to load it.

    sizes = [len(text.hashes) for text in texts]
    runs = np.unique(np.concatenate([t.hashes for t in texts]), return_inverse=True)[1]
    places = np.arange(len(texts))
    holders = csr_array(
        (np.ones(len(runs), bool), (runs, np.repeat(places, sizes))),
        (len(runs), len(texts)),
    )
    # Answers with the very same names are one voice, however many hand them in.
    firsts: dict[str, int] = {}
    voice = np.array([firsts.setdefault(t.spelling, i) for i, t in enumerate(texts)])
    share, length = np.zeros((2, len(texts), len(texts)))
    for place, rows in enumerate(np.split(runs, np.cumsum(sizes)[:-1])):
        text = texts[place]
        shared = text.covered(holders[rows].toarray())[own[place]]
        shared[:, place] = False
        found = shared.sum(axis=0) / max(len(shared), 1)
        is_rest = (voice == places) & (voice != voice[place]) & (places < students)
        # Nor can a minority make a text ordinary by all having the whole of it.
        if (found[:students] >= _NEARLY_ALL).sum() <= students / 2:
            is_rest &= found < _NEARLY_ALL
        tokens, others = shared.nonzero()
        also = shared[:, is_rest].sum(axis=1)[tokens] - is_rest[voice[others]]
        rest = is_rest.sum() - is_rest[voice[others]] + _UNSEEN_CLASSMATES
        weights = 1 - (1 - _LEAST_WEIGHT) * also / rest
        length[place] = np.bincount(others, weights, len(texts))
        if len(set(text.statements[own[place]])) > _OBVIOUS_STATEMENTS:
            share[place] = found
    share, length = np.maximum(share, share.T), np.minimum(length, length.T)
    is_close = (share >= threshold.share) & (share * length >= threshold.length)
    return share * is_close, length

"""How often similar.csv is wrong, each way, on model-written answers.

One model solved five homeworks in four separate runs, a to d, as three students in
each. Students of one run are not independent, so only pairs across runs are counted.
"""

import gzip
import importlib
import io
import json
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from itertools import combinations
from pathlib import Path
from typing import Any

from benchmarks import disguises
from course_lib.homework.notebooks import defined_names
from course_lib.homework.similarity.finding import Question, compare
from course_lib.homework.similarity.fingerprints import of_code
from course_lib.homework.similarity.passages import MODEL_ANSWER, SOLUTION
from course_lib.homework.similarity.python_source import with_helpers

TUNING, HELD_OUT = ("06", "13", "21"), ("09", "17")
SHORT = 60  # Tokens, or about five lines.
Outcomes = dict[str, list[bool]]


@dataclass(frozen=True)
class Sample:
    """A class's answers to a problem, and the master's reworked freely, if it was."""

    homework: str
    question: Question
    answers: dict[str, str]
    rewritten: str


@cache
def corpus() -> list[Sample]:
    packed = Path(__file__).with_name("similar_answers.json.gz").read_bytes()
    return [
        Sample(**each | {"question": Question(**each["question"])})
        for each in json.loads(gzip.decompress(packed))["problems"]
    ]


def wrongly_listed(homeworks: Collection[str]) -> Outcomes:
    """Whether each independent pair or answer was listed."""
    found: Outcomes = defaultdict(list)
    for sample in (each for each in corpus() if each.homework in homeworks):
        kind = "Prose" if sample.question.is_prose else "Code"
        listed = list(compare(sample.question, sample.answers))
        pairs = {(each.student, each.resembles) for each in listed}
        alone = {each.student for each in listed if not each.is_classmate}
        found[f"{kind}, pairs"] += [pair in pairs for pair in _independent(sample)]
        found[f"{kind}, like the master or book"] += [
            s in alone for s in sample.answers
        ]
    return found


def missed(homeworks: Collection[str]) -> Outcomes:
    """Whether each copy went unlisted, in a class of the twelve and five copiers."""
    found: Outcomes = defaultdict(list)
    for sample in (each for each in corpus() if each.homework in homeworks):
        kind = "Prose" if sample.question.is_prose else "Code"
        for disguise, sources, copies in _copies(sample):
            late = {f"copy of {source}": text for source, text in copies.items()}
            listed = defaultdict(set)
            for each in compare(sample.question, sample.answers | late):
                listed[each.student].add(each.resembles)
                if each.is_classmate:
                    listed[each.resembles].add(each.student)
            for source, text in sources.items():
                # Two answers that both resemble the master are listed against it.
                wanted = {source} | (listed[source] - {*sample.answers, *late})
                row = "short answers" if _is_short(sample, text) else disguise
                found[f"{kind}, {row}"].append(not listed[f"copy of {source}"] & wanted)
    return found


def _is_short(sample: Sample, text: str) -> bool:
    return not sample.question.is_prose and len(of_code(text).spans) < SHORT


def _independent(sample: Sample) -> list[tuple[str, str]]:
    return [(a, b) for a, b in combinations(sample.answers, 2) if a[0] != b[0]]


def _copies(sample: Sample) -> Iterator[tuple[str, dict[str, str], dict[str, str]]]:
    """Each disguise, with the texts that it is tried on and what it makes of them."""
    is_prose = sample.question.is_prose
    master = {MODEL_ANSWER if is_prose else SOLUTION: sample.question.solution}
    ways = disguises.PROSE if is_prose else disguises.CODE
    for turn, (name, disguise) in enumerate(ways.items()):
        sources = master | dict(list(sample.answers.items())[turn % 3 :: 3])
        yield name, sources, {s: _gathered(disguise(t)) for s, t in sources.items()}
    if sample.rewritten:
        yield "rewritten freely", master, dict.fromkeys(master, sample.rewritten)


def _gathered(cells: list[str]) -> str:
    return with_helpers(cells[:1], cells, defined_names(cells[0]), ())


def missed_by_copydetect(run: int, wrong_pairs: int) -> Outcomes:
    """The same copies of code that is not short, at the lowest threshold that lists no
    more independent pairs than `wrong_pairs`. Helper cells are gathered for it.
    """
    copydetect = importlib.import_module("copydetect")

    @cache
    def read(text: str, starter: str | None = None) -> Any:
        given = [] if starter is None else list(read(starter).hashes)
        return copydetect.CodeFingerprint("a.py", run, 1, given, fp=io.StringIO(text))

    def share(sample: Sample, *texts: str) -> float:
        prints = (read(text, sample.question.starter) for text in texts)
        return float(max(copydetect.compare_files(*prints)[1]))

    samples = [sample for sample in corpus() if not sample.question.is_prose]
    chance = [
        share(sample, sample.answers[a], sample.answers[b])
        for sample in samples
        for a, b in _independent(sample)
        if not any(_is_short(sample, sample.answers[each]) for each in (a, b))
    ]
    threshold = sorted(chance, reverse=True)[wrong_pairs]
    found: Outcomes = defaultdict(list)
    for sample in samples:
        for disguise, sources, copies in _copies(sample):
            found[f"Code, {disguise}"] += [
                share(sample, text, copies[source]) <= threshold
                for source, text in sources.items()
                if not _is_short(sample, text)
            ]
    return found


def _table(heading: str, columns: dict[str, Outcomes]) -> None:
    print(f"\n| {heading} | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    for row in sorted(next(iter(columns.values()))):
        cells = (f"{sum(each[row])} of {len(each[row])}" for each in columns.values())
        print(f"| {row} | {' | '.join(cells)} |")


def main() -> None:
    groups = {"Tuning": TUNING, "Held out": HELD_OUT, "All": TUNING + HELD_OUT}
    listed = {name: wrongly_listed(group) for name, group in groups.items()}
    _table("Independent, but listed", listed)
    _table(
        "Copied, but missed", {name: missed(group) for name, group in groups.items()}
    )
    if find_spec("copydetect"):
        wrong = sum(listed["All"]["Code, pairs"])
        runs = {f"k = {k}": missed_by_copydetect(k, wrong) for k in (15, 25, 40)}
        _table("Missed by copydetect", runs)

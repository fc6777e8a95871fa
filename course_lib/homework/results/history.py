"""Decide whether a student's file is later than the notebook that was graded.

Names and dates change as files are copied, so a file is known by what is in it.
"""

from typing import Literal

from course_lib.homework.downloads.attempts import Choice
from course_lib.homework.downloads.layouts import Student
from course_lib.homework.marking import Marks
from course_lib.homework.notebooks import Notebook, fingerprints, same_text
from course_lib.homework.results.records import Record

# Both "news" and "later" are taken, but only "later" displaces other work.
Verdict = Literal["news", "later", "known", "older", "in doubt"]


def judge(record: Record, student: Student, choice: Choice, is_alone: bool) -> Verdict:
    """How the choice stands to what the record holds."""
    old, new = record.notebook, choice.notebook
    is_later_attempt = choice.attempt > record.attempt != ""
    is_correction = not student.site and (is_alone or record.is_from_site)
    is_sure = not record.has_gaps or is_later_attempt or is_correction
    if old is None:
        if not new or _has_the_answers(new, record):
            return "news"
        return "later" if is_sure else "in doubt"
    if new == old:
        has_news = choice.attempt > record.attempt or {*choice.found} - {*record.seen}
        return "news" if has_news else "known"
    if choice.attempt and choice.attempt < record.attempt:
        return "older" if new else "known"
    # Only the site can show that a student went back to their earlier work.
    if is_later_attempt and record.is_from_site:
        return "later" if new else "news"
    typed, whole = fingerprints(old)
    stale = {typed, *record.seen} - {*record.undecided}
    if new and typed in choice.latest:  # It was only run or saved again.
        if fingerprints(new)[1] in {whole, *record.seen}:
            return "known" if fingerprints(new)[1] == whole else "older"
        if _figures(new) == _figures(old):
            return "news"
    elif stale.issuperset(choice.latest):
        return "older" if new else "known"
    if not is_sure:
        return "in doubt"
    return "later" if new else "news"


def receive(record: Record, student: Student, choice: Choice, verdict: Verdict) -> None:
    """Note the files, and take the choice if the verdict allows."""
    fates = dict(choice.fates)
    if student.site and choice.attempt >= record.attempt:
        record.student, record.reply = student, choice.reply
        record.attempt = choice.attempt if choice.notebook else record.attempt
    if verdict == "in doubt":
        record.fates = _passed_over(fates, "it may be older") | record.fates
        return
    unseen = [each for each in choice.found if each not in record.seen]
    record.seen += dict.fromkeys(unseen)
    if verdict in ("known", "older"):
        record.fates = _passed_over(fates, "it is no later") | record.fates
    elif choice.notebook:
        _take(record, choice.notebook, verdict)
        record.remark, record.is_from_site = choice.remark, bool(student.site)
        record.fates = dict.fromkeys(record.fates, "replaced") | fates
    elif record.notebook or record.marks.problems:
        record.undecided += tuple(each for each in choice.latest if each in unseen)
        record.remark = (
            f"earlier attempt: kept, as the latest is unusable ({choice.remark})"
        )
        record.fates |= fates
    else:
        record.marks, record.remark = Marks(record.label, choice.remark), ""
        record.fates = dict.fromkeys(record.fates, "replaced") | fates


def _take(record: Record, notebook: Notebook, verdict: Verdict) -> None:
    if record.notebook is None and verdict == "news":
        record.has_gaps = False  # This is the one notebook that format 1 did not keep.
    if notebook != record.notebook:
        record.notebook, record.graded_by = notebook, ""
    record.undecided = ()


def _passed_over(fates: dict[str, str], why: str) -> dict[str, str]:
    return {
        path: f"passed over: {why}" if fate == "graded" else fate
        for path, fate in fates.items()
    }


def _figures(notebook: Notebook) -> list[str]:
    return [figure for cell in notebook.cells for figure in cell.figures]


def _has_the_answers(notebook: Notebook, record: Record) -> bool:
    """Format 1 kept no notebook, but its pages show the answers."""
    return all(
        any(same_text(answer.source, cell.source) for cell in notebook.cells)
        for result in record.marks.problems
        for answer in result.answers
    )

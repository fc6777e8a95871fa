"""Choose the one notebook to grade among a student's files."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from course_lib.homework.downloads.files import CHECKPOINTS, File, is_clutter, unzipped
from course_lib.homework.downloads.layouts import stem
from course_lib.homework.downloads.students import CLUTTER
from course_lib.homework.master import Master
from course_lib.homework.matching import find_work, is_this_homework
from course_lib.homework.notebooks import (
    Notebook,
    Rejected,
    fingerprints,
    notebook_from,
    parse_json,
)

# Files that were downloaded or unpacked together differ by less.
_LATER_BY_SECONDS = 120


@dataclass(frozen=True)
class Choice:
    """The notebook and a `remark` for the status, or no notebook and the reason why.

    `fates` says by path what became of each file. `found` has the fingerprints of all
    the files, and `latest` one for the notebook, or for each file that is the reason.
    """

    notebook: Notebook | None = None
    remark: str = ""
    attempt: str = ""
    reply: str = ""
    path: str = ""
    fates: tuple[tuple[str, str], ...] = ()
    latest: tuple[str, ...] = ()
    found: tuple[str, ...] = ()


_Candidate = tuple[File, Notebook]


def choose(master: Master, files: list[File]) -> Choice:
    """The latest notebook that is this homework."""
    candidates, refusals = [], {}
    for file, content in _notebooks(master, files):
        if isinstance(content, str):
            refusals[file] = content
        else:
            candidates.append((file, content))
    fates = {file.path: reason for file, reason in refusals.items()}
    fates |= {file.path: "another copy or attempt" for file, _ in candidates}
    answered = _answered(master, candidates)
    latest = _latest(answered)
    if len({_text(notebook) for _, notebook in latest}) == 1:
        file, notebook = latest[0]
        remark = _remark(file, candidates, refusals, len(answered) < len(candidates))
        choice = Choice(notebook, remark, file.attempt, file.reply, file.path)
        fates[file.path] = "graded"
    else:
        names = ", ".join(file.name for file, _ in latest)
        reason = f"multiple notebooks: {names}" if latest else _chief_refusal(refusals)
        last = max(files, key=lambda file: file.attempt, default=File("", (), None))
        choice = Choice(None, reason, last.attempt, last.reply, last.path)
    unusable = {file: _checksum(file) for file in refusals}
    typed = [fingerprints(notebook)[0] for _, notebook in latest]
    found = [each for _, notebook in candidates for each in fingerprints(notebook)]
    return replace(
        choice,
        fates=tuple(fates.items()),
        latest=tuple(typed or [unusable[file] for file in _chief(refusals)]),
        found=(*found, *unusable.values()),
    )


def _notebooks(
    master: Master, files: list[File], *, open_zips: bool = True
) -> Iterator[tuple[File, Notebook | str]]:
    """Each file with its notebook, or with the reason why it is not this homework."""
    for file in files:
        try:
            if any(is_clutter(part) for part in file.parts if part != CHECKPOINTS):
                yield file, CLUTTER
            elif file.name.lower().endswith(".zip") and open_zips:
                yield from _notebooks(master, _inside(file), open_zips=False)
            else:
                yield file, _homework_in(master, file)
        except Rejected as refusal:
            yield file, str(refusal)


def _inside(archive: File) -> list[File]:
    site = {"attempt": archive.attempt, "reply": archive.reply}
    files = [
        replace(file, path=f"{archive.path}/{file.path}", **site)  # type: ignore[arg-type]
        for file in unzipped(archive)
        if file.opener
    ]
    if not files:
        raise Rejected("no notebook: the zip is empty")
    return files


def _homework_in(master: Master, file: File) -> Notebook:
    name = file.name.lower()
    may_have_lost_its_suffix = PurePosixPath(name).suffix in ("", ".json", ".txt")
    if not (".ipynb" in name or file.refusal or not file.opener) and not (
        may_have_lost_its_suffix and b"{" in file.read()[:8]
    ):
        kind = "a PDF" if name.endswith(".pdf") else "not an .ipynb file"
        raise Rejected(f"not a notebook: {file.name} is {kind}")
    notebook = notebook_from(parse_json(file.read(), file.name))
    if not is_this_homework(master, notebook):
        is_named = notebook.homework not in ("", master.path.stem)
        other = notebook.homework if is_named else "another notebook"
        raise Rejected(f"wrong homework: {file.name} is {other}")
    return notebook


def _answered(master: Master, candidates: list[_Candidate]) -> list[_Candidate]:
    """The notebook as it was handed out is no attempt, unless there is no other."""
    if len(candidates) < 2:
        return candidates
    return [c for c in candidates if find_work(master, c[1]).answers] or candidates


def _latest(left: list[_Candidate]) -> list[_Candidate]:
    """Narrow the choice by each kind of evidence in turn, the surest first."""
    if len(left) < 2:
        return left
    if all(file.attempt for file, _ in left):
        last = max(file.attempt for file, _ in left)
        left = [c for c in left if c[0].attempt == last]
    left = [c for c in left if not _is_checkpoint(c[0])] or left
    copies = [
        re.fullmatch(r"(.*?)(?: ?\((\d+)\))?", stem(f.name), re.S) for f, _ in left
    ]
    if len({copy[1] for copy in copies if copy}) == 1:  # hw, hw (1), hw (2)
        numbers = [int(copy[2] or 0) for copy in copies if copy]
        left = [c for c, n in zip(left, numbers, strict=True) if n == max(numbers)]
    newest = max(file.modified for file, _ in left)
    return [c for c in left if newest - c[0].modified < _LATER_BY_SECONDS]


def _remark(
    chosen: File,
    candidates: list[_Candidate],
    refusals: dict[File, str],
    has_blank: bool,
) -> str:
    rivals = [c for c in candidates if c[0] is chosen or not _is_checkpoint(c[0])]
    names = ", ".join(file.name for file, _ in rivals)
    later = {f: why for f, why in refusals.items() if f.attempt > chosen.attempt != ""}
    attempts = {file.attempt for file in (*refusals, *dict(rivals)) if file.attempt}
    if later:
        return f"earlier attempt: graded {chosen.name}, as the latest is " + (
            f"unusable ({_chief_refusal(later)})"
        )
    if len(rivals) > 1 and len({_text(notebook) for _, notebook in rivals}) == 1:
        return f"duplicate: {names} are the same, graded once"
    if (count := max(len(rivals), len(attempts))) > 1:
        which = "latest answered" if has_blank else "latest"
        return f"{which} of {count} attempts: graded {chosen.path}"
    if _is_checkpoint(chosen):
        return f"checkpoint: graded {chosen.name}, which may be an early copy"
    return ""


def _chief_refusal(refusals: dict[File, str]) -> str:
    reasons = (refusals[file] for file in _chief(refusals))
    return next(reasons, "no notebook: no file was handed in")


def _chief(refusals: dict[File, str]) -> list[File]:
    """The latest attempt's file, if there is one, and a notebook before any other."""
    files = [file for file, reason in refusals.items() if reason != CLUTTER]
    files.sort(
        key=lambda f: (f.attempt, f.name.lower().endswith(".ipynb")), reverse=True
    )
    return files[:1]


def _is_checkpoint(file: File) -> bool:
    return file.name.lower().endswith("-checkpoint.ipynb")


def _text(notebook: Notebook) -> tuple[str, ...]:
    return tuple(cell.source for cell in notebook.cells)


def _checksum(file: File) -> str:
    try:
        return hashlib.sha256(file.read()).hexdigest()[:32]
    except Rejected as refusal:
        return str(refusal)

"""How each course site names what it downloads. docs/grading.md gives the evidence."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import yaml

from course_lib.errors import InputError
from course_lib.homework.downloads.files import File
from course_lib.homework.notebooks import Rejected

GRADESCOPE_METADATA = "submission_metadata.yml"

# What browsers, Jupyter, Windows and macOS add to the name of a second copy.
COPY = re.compile(r"( ?\(\d+\)|-Copy\d+| - Copy| copy( \d+)?)+$")

_LATE = r"(?:LATE_|late_)?"
_UPLOAD = r"_(?:(?P<attachment>\d+)_.|(?:text|link)\.html$)"
_CANVAS = rf"(?:(?P<name>(?!LATE_).+?)_)?{_LATE}(?P<id>\d+){_UPLOAD}"
_CANVAS_NUMBERED_GROUP = rf"(?P<name>.+?_\d+)_{_LATE}(?P<id>\d+){_UPLOAD}"
_CANVAS_ANONYMOUS = rf"{_LATE}(?P<name>(?P<id>anon_[A-Za-z0-9]+)){_UPLOAD}"
_CANVAS_QUIZ = (
    r"(?P<name>(?:(?!_\d+_).)*?)(?P<id>\d+)_question_\d+_(?P<attachment>\d+)_."
)
_MOODLE = r"(?P<prefix>(?P<name>.+?)(?:_(?P<id>\d+))?_assignsubmission_)"
_BLACKBOARD = (
    r"(?P<head>.+?_.+?)_(?P<word>[^_\d]+)_(?P<time>\d{4}(?:-\d\d){5})(?P<rest>[_.].+)"
)
_BRIGHTSPACE_TIME = r"(?P<time>(?:(?! - ).)*\d{4}(?:(?! - ).)*)"
# Each with what stands between its match and a file's name. The first to fit prevails.
_BRIGHTSPACE = {
    r"(?P<id>\d+-\d+) - (?P<sid>\S+) - (?P<name>(?:(?!\d{4}).)+?) ?- "
    + _BRIGHTSPACE_TIME: " - ",
    r"(?P<id>\d+-\d+) - (?P<sid>[^\s_]+)_(?P<name>(?:(?! - ).)+?)_"
    r"(?P<time>[^_]*\d{4} \d\d?[:_.]?\d\d[^_]*)": "_",
    r"(?P<id>\d+-\d+) - (?P<name>.+?) ?- " + _BRIGHTSPACE_TIME: " - ",
}
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905


@dataclass(frozen=True)
class Person:
    """Someone to find in a gradebook, by a username, address or ID if one is known."""

    name: str
    ids: tuple[str, ...] = ()


@dataclass(frozen=True)
class Student:
    """One person or group that handed in. A file named by hand has no `site`."""

    name: str
    site: str = ""
    number: str = ""
    people: tuple[Person, ...] = ()

    @property
    def key(self) -> tuple[str, str]:
        """What stays the same from one download to the next."""
        return self.site, self.number or self.name


@dataclass(frozen=True)
class Origin:
    """What a name says. `attempt` and `reply` are as in `File`."""

    student: Student
    attempt: str = ""
    reply: str = ""
    is_receipt: bool = False


Entries = dict[str, File]
Origins = Iterator[tuple[str, Origin]]


def origins(files: list[File]) -> dict[str, Origin]:
    """The origin of each name at the top of a download that fits a site's layout.

    A name may fit several. The layout that fits most of the download then prevails,
    and among equals the more particular.
    """
    entries = {file.parts[0]: file for file in files}
    readings = [dict(layout(entries)) for layout in _LAYOUTS]
    found: dict[str, Origin] = {}
    for reading in sorted(readings, key=len, reverse=True):
        found = reading | found
    return found


def stem(name: str) -> str:
    """A file's name without its suffix, or the mark of Jupyter's checkpoints."""
    return re.sub(r"(-checkpoint)?(\.ipynb)?\.\w+$", "", name, flags=re.I) or name


def plain(name: str) -> str:
    """A name without case, accents, spaces or punctuation, which sites drop freely."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "".join(filter(str.isalnum, letters))


def _matches(pattern: str, entries: Entries) -> list[re.Match[str]]:
    return [match for name in entries if (match := re.match(pattern, name))]


def _canvas(pattern: str, entries: Entries) -> Origins:
    matches = _matches(pattern, entries)
    # An attachment is one file, so hw_6_2024_ann and hw_6_2024_bob are not Canvas's.
    uploads = {
        (match["id"], match["attachment"], COPY.sub("", stem(match.string)))
        for match in matches
    }
    uses = Counter(upload[:2] for upload in uploads)
    for match in matches:
        if match["attachment"] and uses[match["id"], match["attachment"]] > 1:
            continue
        name = match["name"] if match["name"] not in (None, "", "late") else match["id"]
        # An attachment's number rises with time. A PDF beside a notebook is no attempt.
        is_attempt = re.search(r"\.ipynb|\.zip$", match.string, re.I)
        attempt = (match["attachment"] or "").zfill(20) if is_attempt else ""
        has_reply = match.string.lower().endswith((".ipynb", ".zip"))
        reply = match.string if has_reply and pattern != _CANVAS_QUIZ else ""
        yield match.string, Origin(Student(name, "Canvas", match["id"]), attempt, reply)


def _moodle(entries: Entries) -> Origins:
    for match in _matches(_MOODLE, entries):
        student = Student(match["name"], "Moodle", match["id"] or "")
        is_folder = len(entries[match.string].parts) > 1
        folder = match.string if is_folder else match["prefix"] + "file"
        yield match.string, Origin(student, reply=f"{folder}/feedback.html")


def _blackboard(entries: Entries) -> Origins:
    """Title and username may both hold underscores; a receipt tells them apart."""
    matches = _matches(_BLACKBOARD, entries)
    # The word for an attempt is in the site's language, so it is the same throughout.
    words = {match["word"] for match in matches if match["rest"][0] == "_"}
    words = words if len(words) == 1 else set()
    words |= {"attempt", *(m["word"] for m in matches if m["rest"] == ".txt")}
    matches = [match for match in matches if match["word"] in words]
    title = os.path.commonprefix([match["head"] for match in matches])  # noqa: RUF071
    receipts = {
        match["head"]: person
        for match in matches
        if match["rest"] == ".txt" and (person := _receipt(entries, match))
    }
    for match in matches:
        head = match["head"]
        cuts = [i + 1 for i, c in enumerate(head[: len(title)]) if c == "_"]
        usernames = tuple(head[i:] for i in reversed(cuts)) or (head.split("_", 1)[1],)
        person = receipts.get(head, Person(usernames[0], usernames))
        student = Student(person.ids[0], "Blackboard", head, (person,))
        yield match.string, Origin(student, match["time"], "", match["rest"] == ".txt")


def _receipt(entries: Entries, name: re.Match[str]) -> Person | None:
    """In any language, the first line is a label, the name and (the username)."""
    with suppress(Rejected):
        text = entries[name.string].read().decode("utf-8-sig", "replace")
        text = unicodedata.normalize("NFKC", text)
        match = re.match(r"[^:\n]+: *(.+?) ?\(([^()\n]+)\)\s*\n", text)
        if match and name["head"].endswith(f"_{match[2]}"):
            return Person(match[1], (match[2],))
    return None


def _brightspace(entries: Entries) -> Origins:
    for pattern, separator in reversed(_BRIGHTSPACE.items()):
        for match in _matches(pattern, entries):
            name, people = match["name"], tuple[Person, ...]()
            if known := match.groupdict().get("sid"):
                name = name.replace("_", " ")
                people = (Person(name, (known,)),)
            student = Student(name, "Brightspace", match["id"], people)
            is_folder = match[0] == match.string
            reply = match[0] + ("/" if is_folder else separator) + "feedback.html"
            yield match.string, Origin(student, _brightspace_time(match["time"]), reply)


def _brightspace_time(text: str) -> str:
    """'Sep 24, 2024 926 PM' as '2024-09-24-21-26'; empty if it cannot be read."""
    match = re.match(
        r"(?:(\d\d?) )?([a-z]{3})[a-z]*\.?(?: (\d\d?))?,? (\d{4}) "
        r"(\d\d?)[:_.]?(\d\d)\s*([ap]m)?",
        text.lower(),
    )
    if not match or match[2] not in _MONTHS or not (match[1] or match[3]):
        return ""
    month, day, hour = _MONTHS.index(match[2]) + 1, match[1] or match[3], int(match[5])
    if match[7]:
        hour = hour % 12 + 12 * (match[7] == "pm")
    return f"{match[4]}-{month:02}-{day:0>2}-{hour:02}-{match[6]}"


def _gradescope(entries: Entries) -> Origins:
    if GRADESCOPE_METADATA not in entries:
        return
    submitters = _submitters(entries[GRADESCOPE_METADATA])
    for match in _matches(r"submission_(\d+)$", entries):
        if people := submitters.get(match.string):
            name = " & ".join(person.name for person in people)
            number = " ".join((*person.ids, person.name)[0] for person in people)
            student = Student(name, "Gradescope", number, people)
            yield match.string, Origin(student, match[1].zfill(20))


def _submitters(file: File) -> dict[str, tuple[Person, ...]]:
    def person(fields: dict[str, str]) -> Person:
        known = (fields.get(key, "") for key in (":email", ":sid"))
        ids = tuple(value for value in known if value not in ("", "~", "null"))
        return Person(fields.get(":name") or ids[0], ids)

    try:
        # This loader builds only text, so an ID keeps its leading zeros.
        loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
        return {
            folder: tuple(sorted(map(person, about.get(":submitters", ())), key=str))
            for folder, about in yaml.load(file.read(), loader).items()
        }
    except (Rejected, yaml.YAMLError, AttributeError, LookupError):
        raise InputError(
            f"{file.path}, which says whose each submission is, is damaged; "
            "export the submissions again"
        ) from None


_LAYOUTS: list[Callable[[Entries], Origins]] = [
    _moodle,
    _blackboard,
    _brightspace,
    _gradescope,
    partial(_canvas, _CANVAS_QUIZ),
    partial(_canvas, _CANVAS_ANONYMOUS),
    partial(_canvas, _CANVAS),
    partial(_canvas, _CANVAS_NUMBERED_GROUP),
]

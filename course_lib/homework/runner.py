"""Run a list of cells under limits, and carry on past any that has to be stopped."""

import json
import math
import tempfile
import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from course_lib import checks
from course_lib.homework.launching import Launcher, Workspace
from course_lib.homework.processes import SLOWEST_SHARE, ProcessGroup

_POLL_SECONDS = 0.04
_START_UP_SECONDS = 60
_CELL_LIMITS_PER_NOTEBOOK = 6
_MEGABYTE = 2**20


@dataclass(frozen=True)
class Limits:
    """What a submission may use: seconds and printed megabytes for each cell, and
    megabytes of memory.

    Examples
    --------
    >>> Limits(seconds=60)
    Limits(seconds=60, memory=2048, output=10)
    """

    seconds: float = 30
    memory: float = 2048
    output: float = 10

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            checks.number(f"the limit on {name}", value, above=0, at_most=1e6)


@dataclass(frozen=True)
class Rules:
    """What the from-scratch `answers` may call: of our solvers only `may_use`, and of
    other packages all but `may_not_use`.
    """

    answers: tuple[str, ...] = ()
    may_use: tuple[str, ...] = ()
    may_not_use: tuple[str, ...] = ()


@dataclass(frozen=True)
class Step:
    """A cell to run, in the place of the master's `cell` unless a student added it.

    An answer `defines` names for the tests, and a test watches for a breach of `rules`.
    `seconds` shortens the time limit. With `skip_once_failed`, it is not run if a test
    of its problem has already raised an error.
    """

    source: str
    by_student: bool = False
    is_test: bool = False
    problem: str = ""
    cell: int | None = None
    defines: tuple[str, ...] = ()
    rules: Rules | None = None
    seconds: float | None = None
    skip_once_failed: bool = False


@dataclass(frozen=True)
class Outcome:
    """How a step ended: `stopped` by a limit, with an `error` raised at `line`, or
    having used a `solver`.
    """

    stopped: str = ""
    error: str = ""
    line: int = 0
    message: str = ""
    solver: str = ""
    value: float | None = None
    seconds: float = 0.0

    @property
    def passed(self) -> bool:
        """Whether nothing at all went wrong."""
        return not (self.stopped or self.error or self.solver)


@dataclass(frozen=True)
class Runner:
    """Runs steps in a fresh process and a fresh folder that holds `files`."""

    limits: Limits
    files: Mapping[str, bytes]
    cancelled: threading.Event = field(default_factory=threading.Event)
    launcher: Launcher = field(default_factory=Launcher, repr=False)

    def run(self, steps: Sequence[Step]) -> list[Outcome]:
        """One outcome for each step. If one is stopped, the rest run again."""
        stopped: dict[int, Outcome] = {}
        seconds_left = _CELL_LIMITS_PER_NOTEBOOK * self.limits.seconds
        while True:
            remaining = [
                replace(step, source="") if i in stopped else step
                for i, step in enumerate(steps)
            ]
            outcomes, cause, seconds = self._attempt(remaining, seconds_left)
            seconds_left -= seconds
            if cause:
                culprit = len(outcomes)
                is_hopeless = seconds_left <= 0 or culprit in stopped
                lost = (
                    range(culprit, len(steps))
                    if is_hopeless
                    else _falls_with(steps, culprit)
                )
                stopped = dict.fromkeys(lost, Outcome(stopped=cause)) | stopped
                if not is_hopeless and not all(
                    i in stopped for i in range(culprit, len(steps))
                ):
                    continue
            return [
                stopped[i] if i in stopped else outcomes[i] for i in range(len(steps))
            ]

    def run_until_stopped(self, steps: list[Step]) -> list[Outcome]:
        """The outcomes up to the first step that is stopped, however many there are."""
        outcomes, cause, _ = self._attempt(steps, len(steps) * self.limits.seconds)
        return [*outcomes, Outcome(stopped=cause)] if cause else outcomes

    def _attempt(
        self, steps: list[Step], seconds_left: float
    ) -> tuple[list[Outcome], str, float]:
        """The outcomes of the finished steps, what stopped the next, and the time."""
        with tempfile.TemporaryDirectory(
            prefix="course-lib-", ignore_cleanup_errors=True
        ) as temporary:
            job = _job(steps, seconds_left, self.limits.memory * _MEGABYTE)
            space = self._workspace(Path(temporary), job)
            given = [s.source for s in steps if not (s.by_student or s.is_test)]
            group = ProcessGroup(self.launcher.start(space, given))
            try:
                progress = _Progress(space.reports, space.output)
                return self._supervise(group, progress, steps, seconds_left)
            finally:
                group.end()

    def _workspace(self, temporary: Path, job: str) -> Workspace:
        space = Workspace(*(temporary / name for name in Workspace._fields))
        space.job.write_text(job, "ascii")
        space.reports.touch()
        space.output.touch()
        space.folder.mkdir()
        for name, data in self.files.items():
            (space.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (space.folder / name).write_bytes(data)
        return space

    def _supervise(
        self,
        group: ProcessGroup,
        progress: "_Progress",
        steps: list[Step],
        seconds_left: float,
    ) -> tuple[list[Outcome], str, float]:
        while not self.cancelled.wait(_POLL_SECONDS):
            has_ended = group.has_ended()
            if progress.ready_at is None:
                group.find_members()
            group.measure()
            reported = progress.read(group.seconds, self.limits.output * _MEGABYTE)
            if progress.ready_at is None:
                if has_ended or group.seconds > _START_UP_SECONDS:
                    raise OSError(
                        "Python did not start: "
                        f"{progress.output.read_text('utf-8', 'replace')}"
                    )
                continue
            total = group.seconds - progress.ready_at
            if len(progress.outcomes) >= len(steps):
                return progress.outcomes, "", total
            own = steps[len(progress.outcomes)].seconds or math.inf
            causes = {
                "memory limit": group.memory > self.limits.memory * _MEGABYTE,
                "timeout": group.seconds - progress.step_began
                > min(own, self.limits.seconds)
                or total > seconds_left,
                "crashed": has_ended,
            }
            if cause := reported or next(filter(causes.get, causes), ""):
                return progress.outcomes, cause, total
        raise CancelledError


@dataclass
class _Progress:
    """What the worker has reported so far."""

    reports: Path
    output: Path
    outcomes: list[Outcome] = field(default_factory=list)
    ready_at: float | None = None
    step_began: float = 0.0
    printed: int = 0
    position: int = 0

    def read(self, seconds: float, output_limit: float) -> str:
        """Take in new reports; return the limit, if any, that the next step broke."""
        size = self.output.stat().st_size  # First, so that no later step counts.
        with self.reports.open("rb") as file:
            file.seek(self.position)
            # One read, or the rest of a half-written line could pass for a whole one.
            *lines, _ = file.read().split(b"\n")
        for line in lines:
            report: dict[str, Any] = json.loads(line)
            printed = report.pop("printed")
            if fault := report.pop("fault", ""):
                raise OSError(fault)
            if self.ready_at is None:
                self.ready_at = seconds
            elif printed - self.printed > output_limit:
                return "output limit"
            elif report.get("error") == "MemoryError":
                return "memory limit"
            else:
                self.outcomes.append(Outcome(**report))
            self.position, self.printed, self.step_began = (
                self.position + len(line) + 1,
                printed,
                seconds,
            )
        return "output limit" if size - self.printed > output_limit else ""


def _job(steps: Sequence[Step], seconds_left: float, memory: float) -> str:
    """The worker's orders, with times too long to matter while it is supervised."""
    seconds = math.ceil(seconds_left + _START_UP_SECONDS)
    wall_seconds = math.ceil(seconds / SLOWEST_SHARE)
    limits = {"seconds": seconds, "wall_seconds": wall_seconds, "memory": memory}
    return json.dumps({"steps": list(map(asdict, steps)), **limits})


def _falls_with(steps: Sequence[Step], culprit: int) -> list[int]:
    """A stopped step and its problem's later tests, which would only wait for the same
    loop again.
    """
    problem = steps[culprit].problem
    later = range(culprit + 1, len(steps))
    return [
        culprit,
        *(
            i
            for i in later
            if problem and steps[i].is_test and steps[i].problem == problem
        ),
    ]

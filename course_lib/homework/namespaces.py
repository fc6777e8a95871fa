"""Keep the master's names apart from a student's, in the process that runs both.

Like `solver_watch`, this is loaded by the worker and imports nothing from the package.
"""

import builtins
from collections.abc import Iterable
from typing import Any


class MastersNames(dict[str, Any]):
    """The globals of the master's cells, which a student's cells cannot rebind.

    What the master binds reaches the student's namespace too, as in a notebook. So a
    test may still delete or replace an answer, to see whether another one calls it.
    """

    def __init__(self, students: dict[str, Any]) -> None:
        super().__init__(students)
        self._students, self._own, self._seen = students, set(students), dict(students)
        self._answers: set[str] = set()
        self._is_test = False

    def prepare(self, answers: Iterable[str], is_test: bool) -> None:
        """Before each cell. From now on, `answers` are the student's to define."""
        # `global` and `update` bind a name without a call to `__setitem__`.
        for name, value in list(self.items()):
            if name not in self._seen or self._seen[name] is not value:
                self[name] = value
        self._answers.update(answers)
        self._own -= self._answers
        self._is_test = is_test
        self._seen = {n: v for n, v in self._students.items() if self._is_visible(n)}
        self._seen |= {name: self[name] for name in self._own & self.keys()}
        self.clear()
        self.update(self._seen)

    def __missing__(self, name: str) -> Any:
        """A given function may want a name from the cell that is calling it."""
        if not self._is_visible(name):
            raise KeyError(name)
        return self._students[name]

    def __setitem__(self, name: str, value: Any) -> None:
        if self._is_shared(name):
            self._students[name] = value
        self._own.add(name)
        self._seen[name] = value
        super().__setitem__(name, value)

    def __delitem__(self, name: str) -> None:
        if self._is_shared(name):
            self._students.pop(name, None)
        super().__delitem__(name)

    def _is_visible(self, name: str) -> bool:
        """Whether the student's name is an answer, or hides none of the master's."""
        return name in self._answers or not (
            name in self._own or name in vars(builtins)
        )

    def _is_shared(self, name: str) -> bool:
        """A test's variable must not replace a helper that the student wrote."""
        if not self._is_test or name in self._answers or name not in self._students:
            return True
        return name in self._own and self._students[name] is self._seen.get(name)

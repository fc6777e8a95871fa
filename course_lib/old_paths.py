"""Modules that have moved, under the paths that released notebooks import."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

# Within course_lib, old path: new path, or paths if it was split.
MOVED = {
    "analytic.inversion": "analytic.implied_deviation",
    "fd.asian": "fd.reductions.average",
    "fd.contracts": "fd.reductions",
    "fd.contracts.asian": "fd.reductions.average",
    "fd.exercise": "fd.core.exercise",
    "fd.march": "fd.core.march",
    "fd.operators": "fd.core.operators",
    "fd.stepping": "fd.core.time_steps",
    "fd.tridiagonal": "fd.core.tridiagonal",
    "fd.two_dimensions.heston": "models.heston",
    "fd.two_dimensions.two_shares": "models.lognormal_shares",
    "heston": "models.riccati",
    "installing": "notebook.installing cli.extras",
    "mc.barrier": "mc.contracts.barrier",
    "mc.baskets.bermudan": "mc.early.regression",
    "mc.early.schedule": "mc.early.exercise_dates",
    "mc.lookback": "mc.contracts.lookback",
    "mc.paths": "mc.steps",
    "mc.sampling": "mc.estimators.sampling",
    "numerics.extrapolation": "numerics.refinement",
}
# Within those modules, old name: new name.
RENAMED: dict[str, str] = {
    "Stepping": "TimeSteps",
    "learn_rule": "regress_backward",
    "problem_of": "schedule_of",
}


class _Forwarder:
    """An import hook, tried last, that serves an old path from the new module."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package == __package__ and rest in MOVED:
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Ask for a plain empty module."""

    def exec_module(self, old: ModuleType) -> None:
        new: dict[str, object] = {}
        for path in MOVED[old.__name__.partition(".")[2]].split():
            new |= vars(importlib.import_module(f"{__package__}.{path}"))
        vars(old).update({name: new[name] for name in new if name[0] != "_"})
        vars(old).update({was: new[now] for was, now in RENAMED.items() if now in new})


sys.meta_path.append(_Forwarder())

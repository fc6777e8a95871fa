"""Write the students' version of a master."""

import json
from pathlib import Path

from course_lib.errors import InputError
from course_lib.homework.master import load_master
from course_lib.homework.output_folder import OutputFolder
from course_lib.homework.solver_watch import SolverWatch
from course_lib.homework.visible_checks import with_visible_checks


def assign(master: str | Path, out: str | Path, *, force: bool = False) -> Path:
    """Write the notebook to hand out, with any data files that the master lists.

    Each visible test prints one line, and Run All goes on past one that fails.
    The first cell installs the package where that is missing, from the repository that
    REPO_URL names or that this copy came from. If neither is known, it has no such
    cell.

    Parameters
    ----------
    master : path
        A notebook in nbgrader's format.
    out : path
        The folder to write to. It is made if need be.
    force : bool
        Overwrite files there even if they have been edited.

    Returns
    -------
    Path
        The students' notebook, which has the master's file name.
    """
    # Here, so that grading does not load matplotlib and IPython with `notebook`.
    from course_lib.notebook.installing import home_repository, install_cell

    loaded = load_master(Path(master))
    barred = [name for cell in loaded.cells for name in cell.may_not_use]
    if fault := SolverWatch(set(), (), (), barred).fault:
        raise InputError(fault)
    target = Path(out) / loaded.path.name
    if target.exists() and target.samefile(loaded.path):
        raise InputError(
            f"the students' version would replace the master {master}; choose another "
            "folder"
        )
    notebook = {**loaded.released, "cells": with_visible_checks(loaded.released.cells)}
    if repository := home_repository():
        notebook["cells"] = [install_cell(repository.pip_source), *notebook["cells"]]
    text = json.dumps(notebook, indent=1, ensure_ascii=False, sort_keys=True) + "\n"
    OutputFolder(Path(out), force).write({**loaded.files, target.name: text.encode()})
    return target

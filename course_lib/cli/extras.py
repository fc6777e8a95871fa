"""How to install a missing extra. No index holds this package, so the command names
the extra's own packages.
"""

import re
import shlex
import sys
from importlib.metadata import requires


def command_for_extra(extra: str) -> str:
    """A command that gives this Python what an extra needs, from any folder."""
    lines = (line.partition(";") for line in requires("course-lib") or [])
    needed = [
        f'"{requirement.strip()}"'
        for requirement, _, marker in lines
        if re.search(rf"extra == ['\"]{extra}['\"]", marker)
    ]
    # PowerShell would take a quoted path for a string.
    python = "python" if sys.platform == "win32" else shlex.quote(sys.executable)
    return " ".join([python, "-m pip install", *needed])

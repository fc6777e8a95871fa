"""Start kernels that can run side by side.

Over TCP, Jupyter picks five free ports and the kernel binds them a second or so later.
It dies if any other process has taken one meanwhile. Socket files in a folder of the
kernel's own cannot be taken.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from nbclient import execute
from nbformat import NotebookNode
from traitlets.config import Config


@contextmanager
def private_sockets() -> Iterator[dict[str, str]]:
    """The settings of a `KernelManager`, for one kernel."""
    if sys.platform == "win32":  # Jupyter has only TCP there.
        yield {}
        return
    # Not in the notebook's folder, since a socket's path may have only 103 characters.
    with TemporaryDirectory() as folder:
        yield {"transport": "ipc", "ip": str(Path(folder) / "kernel")}


def run_notebook(
    notebook: NotebookNode, folder: Path, timeout: int = 300
) -> NotebookNode:
    """Run it in place, with `timeout` seconds for each cell."""
    with private_sockets() as settings:
        return execute(
            notebook,
            cwd=str(folder),
            timeout=timeout,
            record_timing=False,
            config=Config(KernelManager=settings),
        )

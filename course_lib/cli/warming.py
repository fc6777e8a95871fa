"""Fill the cache of machine code, by running each chapter as a reader would."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from IPython.core.interactiveshell import InteractiveShell
from llvmlite.binding import get_host_cpu_features

from course_lib.cli.full_book import book_sources
from course_lib.compiler.cache import families, folders, is_writable
from course_lib.errors import InputError
from course_lib.numerics.workload import Progress

# A chapter may take 1 GB.
_MOST_AT_ONCE = 2


def warm(portable: bool, chapters: list[Path] | None = None) -> Path:
    """Compile for this processor, or for its whole family; return the folder."""
    shared, *_ = folders()
    if not is_writable(shared):
        raise InputError(
            f"{shared} cannot be written; run this as the package's owner, or set "
            "NUMBA_CACHE_DIR to another folder"
        )
    settings = {"MPLBACKEND": "agg", "NUMBA_CACHE_DIR": str(shared)}
    if portable:
        family = families(get_host_cpu_features().flatten())[0]
        settings |= {"NUMBA_CPU_NAME": family, "NUMBA_CPU_FEATURES": ""}

    def run(chapter: Path) -> None:
        with TemporaryDirectory() as folder:
            command = sys.executable, "-m", __name__, chapter.absolute()
            ended = subprocess.run(
                command, cwd=folder, env=os.environ | settings, capture_output=True
            )
        if ended.returncode:
            last = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ChildProcessError(f"{chapter.name} did not run: {last}")

    chapters = chapters or [p for p in book_sources().values() if p.suffix == ".ipynb"]
    with (
        ThreadPoolExecutor(_MOST_AT_ONCE) as pool,
        Progress(len(chapters), "chapters") as progress,
    ):
        for _ in pool.map(run, chapters):
            progress.advance(1)
    return shared


if __name__ == "__main__":
    shell = InteractiveShell.instance()
    for cell in json.loads(Path(sys.argv[1]).read_bytes())["cells"]:
        if cell["cell_type"] == "code":
            shell.run_cell("".join(cell["source"])).raise_error()  # type: ignore[no-untyped-call]

"""Print the tables of docs/performance.md and docs/grading.md."""

import argparse
import importlib
import os

PARTS = (
    "speed",
    "growth",
    "sweep",
    "intervals",
    "calibration",
    "chains",
    "grading",
    "similarity",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; or all")
    parser.add_argument(
        "--count", type=int, default=500, help="of a family in the sweep"
    )
    parser.add_argument("--families", nargs="+", default=(), help="to sweep; or all")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"the benchmarks are {', '.join(PARTS)}; got {', '.join(unknown)}")
    # One thread and no progress bars. This has to be said before NumPy and numba are
    # loaded.
    os.environ.update(
        OMP_NUM_THREADS="1",
        OPENBLAS_NUM_THREADS="1",
        NUMBA_NUM_THREADS="1",
        COURSE_LIB_STATIC="1",
    )
    for part in given.parts or PARTS:
        settings = (given.count, given.families) if part == "sweep" else ()
        importlib.import_module(f"benchmarks.{part}").main(*settings)

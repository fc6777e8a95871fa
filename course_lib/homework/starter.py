"""A small master to begin from."""

import uuid
from pathlib import Path

from course_lib.errors import InputError
from course_lib.homework.notebooks import python_notebook

_CELLS = [
    (
        "markdown",
        """# {title}

Replace each `YOUR CODE HERE`, with the line below it, and each `YOUR ANSWER HERE`.
The marks depend on the tests that you can see, and on hidden ones with other inputs.
Hand in this one file.""",
    ),
    ("code", "import numpy as np\nfrom numpy.testing import assert_allclose"),
    (
        "markdown",
        """## Problem 1: A straddle (3 points)

A *straddle* is a call and a put with the same strike $K$. Write `straddle`, which
returns its payoff for each share price in the array `spots`.""",
    ),
    (
        "code",
        '''### ANSWER: straddle
def straddle(spots, strike):
    """Return the payoff of a call and a put with the same strike."""
    ### BEGIN SOLUTION
    return np.abs(spots - strike)
    # WRONG: np.abs(spots - strike) => spots - strike
    # WRONG: np.abs(spots - strike) => np.maximum(spots - strike, 0)
    # EQUIVALENT: swap spots and strike, because only the distance between them counts.
    ### END SOLUTION''',
    ),
    (
        "code",
        """### TESTS: 3 points
payoffs = straddle(np.array([100.0, 110.0]), 100)
assert_allclose(payoffs, [0, 10], err_msg="Above the strike, the call pays.")
### BEGIN HIDDEN TESTS
# HINT: A share below the strike.
assert_allclose(straddle(np.array([61.25]), 70), [8.75])
### END HIDDEN TESTS""",
    ),
    (
        "markdown",
        """## Problem 2: Who buys one? (2 points)

In two or three sentences, say what the buyer of a straddle expects of the share.""",
    ),
    (
        "markdown",
        """### WRITTEN ANSWER: who_buys, 2 points
The payoff $|S - K|$ grows with a move in either direction (1 point). So the buyer
expects a larger move than the price of the two options implies (1 point).""",
    ),
]


def new_master(path: Path) -> Path:
    """Write a master with a coded question and a written one; return its path."""
    if path.suffix.lower() != ".ipynb":
        path = path.with_name(f"{path.name}.ipynb")
    if path.exists():
        raise InputError(f"{path} already exists; choose another name")
    title = path.stem.replace("-", " ").replace("_", " ")
    cells: list[dict[str, object]] = [
        {
            "cell_type": kind,
            "id": uuid.uuid4().hex[:8],
            "metadata": {},
            "source": source.replace("{title}", title[:1].upper() + title[1:]),
        }
        | ({"execution_count": None, "outputs": []} if kind == "code" else {})
        for kind, source in _CELLS
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(python_notebook(cells))
    return path

"""A mark lost to a question that has changed since it was handed out is named."""

import pytest

from course_lib.homework import Limits
from course_lib.homework.marking import mark
from course_lib.homework.master import load_master
from course_lib.homework.notebooks import notebook_from
from course_lib.homework.runner import Runner
from tests.homework.samples import STRADDLE, answered, named

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_runs")]
CALL = "def straddle(spot, strike):\n    return max(spot - strike, 0)"
ASKED = "## Problem 2\n\nWrite the payoff of a call and a put with one strike."


@pytest.mark.parametrize(
    ("question", "answer", "status"),
    [
        (
            "## Problem 2\n\nWrite the payoff of a call.",
            CALL,
            "question differs: straddle",
        ),
        ("", "", "question differs: straddle"),
        ("## Problem 2\n\nWrite the payoff of a call.", STRADDLE, "ok"),
        (ASKED.replace("payoff", "payof"), CALL, "ok"),
        (f"{ASKED} My own notes on it, which run to many words.", CALL, "ok"),
    ],
)
def test_only_a_real_change_that_cost_marks(master, handout, question, answer, status):
    work = answered(handout, straddle=answer)
    work["cells"][work["cells"].index(named(work, "straddle")) - 1]["source"] = question
    runner = Runner(Limits(), {})
    assert (
        mark(load_master(master), "ada", notebook_from(work), runner).status == status
    )

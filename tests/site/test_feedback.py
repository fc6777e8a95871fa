"""The pages that grading writes, for students and for the instructor."""

import pytest

from course_lib.homework import assign, finish, grade
from tests.homework import samples
from tests.homework.spreadsheets import add_marks, type_marks
from tests.homework.test_to_mark import URL
from tests.site.accessibility import WCAG_2_1_AA, violations

pytestmark = pytest.mark.slow


def test_feedback_is_accessible_in_both_themes(browser, tmp_path):
    folder = samples.write(tmp_path / "master", {"interest.ipynb": samples.master()})
    master = folder / "interest.ipynb"
    mixed = samples.answered(
        assign(master, tmp_path / "handout"),
        straddle="def straddle(spot, strike):\n    return spot - strike\n1 / 0",
        why="A deposit **grows** as $e^{rt}$:\n\n| t | value |\n|---|---|\n| 0 | 1 |"
        f"\n\n![plot]({URL}) ![lost](attachment:lost.png)",
    )
    wide = {"outputs": [{"text": "0.95 " * 99}]}
    mixed["cells"].append(samples.cell("code", "print(0.95)") | wide)
    work = {"ada.ipynb": mixed, "bo.ipynb": b"Lost.", "cy.ipynb": mixed}
    grade(master, samples.write(tmp_path / "in", work), tmp_path / "out")
    type_marks(tmp_path / "out", {"cy": (3, "Good, but is $r > 0$?")})
    add_marks(tmp_path / "out", ["cy", "adjustment", -1, "", "A day late."])
    assert finish(tmp_path / "out").totals["cy"] == 4

    files = sorted((tmp_path / "out").rglob("*.html"))
    assert {"ada", "bo", "to_mark"} <= {file.stem for file in files}
    page = browser.new_context(offline=True).new_page()
    for file in files:
        page.goto(file.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(d => d.open = 1)")
        for theme in ("light", "dark"):
            assert violations(page, theme, WCAG_2_1_AA) == [], (file.name, theme)

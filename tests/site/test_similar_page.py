"""The instructor's page of similar answers."""

import pytest

from course_lib.homework.master import Problem
from course_lib.homework.similarity.finding import Question, compare
from course_lib.homework.similarity.report import similar_page
from tests.homework.test_similar import BOND, ESSAY, NEWTON, QUESTION
from tests.site.accessibility import WCAG_2_1_AA, violations

pytestmark = pytest.mark.slow


def test_pairs_are_side_by_side_and_accessible(browser):
    pairs = [
        *compare(QUESTION, {"<i>ada": BOND, "bo": NEWTON, "cy": NEWTON}),
        *compare(Question("why", True, "", ESSAY), {"bo": ESSAY}),
    ]
    problems = [Problem("bond", "A yield", False), Problem("why", "Why?", True)]
    page = browser.new_context(offline=True).new_page()
    page.set_content(similar_page("Bonds", problems, pairs).decode())
    left, right, *_ = (figure.bounding_box() for figure in page.locator("figure").all())
    assert left["y"] == right["y"] and left["x"] + left["width"] < right["x"]
    assert page.locator("figure:has(mark)").count() == 6
    assert page.locator("i, b").count() == 0
    page.click("summary")
    for theme in ("light", "dark"):
        assert violations(page, theme, WCAG_2_1_AA) == [], theme
    page.set_viewport_size({"width": 320, "height": 640})
    assert page.evaluate("document.documentElement.scrollWidth") <= 320

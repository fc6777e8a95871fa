"""A written answer is shown with its code's output and its pictures."""

import json

import pytest
from bs4 import BeautifulSoup

from course_lib.homework import finish, grade
from course_lib.homework.feedback import feedback_notebook
from course_lib.homework.notebooks import notebook_from
from course_lib.homework.results.records import STORE, load
from course_lib.homework.results.totals import standings
from course_lib.homework.typesetting import typeset
from tests.homework.samples import answered, cell, named, write
from tests.homework.spreadsheets import type_marks

PNG = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M8AAAMBAQAY3Y2wAAAAAElFTkSuQmCC"  # noqa: E501
URL = f"data:image/png;base64,{PNG}"


def printed(*outputs):
    return notebook_from({"cells": [{"outputs": list(outputs)}]}).cells[0].printed


@pytest.mark.parametrize(
    ("output", "text"),
    [
        ({"text": ["a  1\n", "b  2\n"]}, "a  1\nb  2"),
        ({"text": "10%\r100%\n\x1b[31mred\x1b[0m\x07"}, "100%\nred"),
        ({"data": {"text/plain": "   x\n0  1", "text/html": "<b>"}}, "   x\n0  1"),
        ({"data": {"text/plain": "<Figure size 640x480 with 1 Axes>"}}, ""),
        (
            {
                "data": {
                    "text/plain": "<pandas.io.formats.style.Styler at 0x7f>",
                    "text/html": '<tr><th id="a">n</th><th>a &lt; b</th></tr>'
                    "<tr><td>100</td><td><b>1</b></td></tr>",
                }
            },
            "  n  a < b\n100      1",
        ),
        ({"ename": "KeyError", "evalue": "1\n2", "traceback": ["x"]}, "KeyError: 1"),
        ({"text": 7, "data": []}, ""),
        (None, ""),
    ],
)
def test_each_kind_of_output_becomes_text(output, text):
    assert printed(output) == text


@pytest.mark.parametrize("middle", ["line\n" * 9999, "x" * 99999])
def test_long_output_keeps_its_start_and_its_end(middle):
    text = printed({"text": f"start\n{middle}\nend"})
    assert text.startswith("start") and text.endswith("end") and "left out]" in text
    assert len(text) < 6100 and text.count("\n") <= 60


@pytest.mark.parametrize(
    "text",
    [
        "![image.png](attachment:my%20plot%20(1).png)",
        "![](attachment:my plot (1).png)",
        '![a](<attachment:my plot (1).png> "Title")',
        '<img width=300 src="attachment:my plot (1).png" onload="x()">',
        f"![image.png]({URL})",
    ],
)
def test_each_way_of_pasting_a_picture_shows_it(text):
    page = BeautifulSoup(typeset(text, [("my plot (1).png", URL)]), "html.parser")
    assert page.img.attrs == {"src": URL, "alt": "A picture in the answer"}
    assert not page.get_text().strip()


@pytest.mark.parametrize(
    "target", ["attachment:<b>.png", "plot.png", "data:image/svg+xml;base64,AAAA"]
)
def test_any_other_picture_gets_a_few_words(target):
    page = BeautifulSoup(typeset(f"![plot]({target})"), "html.parser")
    assert page.get_text().startswith("[A picture is missing")
    assert not page.select("img, b")


@pytest.mark.slow
@pytest.mark.usefixtures("shared_runs")
def test_the_pages_show_them_and_a_mark_of_format_2_stays(master, handout, tmp_path):
    content = answered(handout, why="At $t$: ![image.png](attachment:image.png)")
    named(content, "why")["attachments"] = {"image.png": {"image/png": PNG}}
    evidence = cell("code", "print(1)") | {"outputs": [{"text": "error <b>0.25</b>"}]}
    content["cells"].append(evidence)
    folder, out = write(tmp_path / "in", {"ann.ipynb": content}), tmp_path / "out"
    grade(master, folder, out)
    type_marks(out, {"ann": (3, "")})

    def shown():
        assert finish(out).totals == {"ann": 8}
        results = load(out / STORE)
        sent = feedback_notebook(
            results, results.records[0].reported, standings(results)["ann"]
        )
        assert b"attachment:" not in sent
        for name in ("to_mark.html", "feedback/ann.html"):
            page = BeautifulSoup((out / name).read_bytes(), "html.parser")
            assert [image["src"] for image in page.select("img")] == [URL]
            assert "attachment:" not in page.get_text()
            yield "error <b>0.25</b>" in page.get_text()

    assert list(shown()) == [True, True]
    (out / STORE).write_text(as_format_2((out / STORE).read_text()))
    assert list(shown()) == [False, False]
    grade(master, folder, out)
    assert list(shown()) == [True, True]


def as_format_2(store):
    """The fixture of that format has no answer with output or a picture."""
    added = {"printed", "pasted", "seen", "undecided", "has_gaps", "is_from_site"}
    content = json.loads(
        store,
        object_pairs_hook=lambda pairs: {k: v for k, v in pairs if k not in added},
    )
    for record in content["records"]:
        record["received"] = {"": "0"}
    return json.dumps(content | {"format": 2})

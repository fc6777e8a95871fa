"""The first cell of an assigned homework."""

import json

from course_lib.cli import main
from course_lib.homework import assign, grade
from course_lib.homework.master import load_master

REPOSITORY = "https://github.com/owner/book"


def test_it_leads_the_handout_and_the_command_says_where_it_installs_from(
    master, tmp_path, monkeypatch, capsys
):
    monkeypatch.setenv("REPO_URL", REPOSITORY)
    assert main(["assign", str(master), "--out", str(tmp_path)]) == 0
    assert REPOSITORY in capsys.readouterr().out
    first, *rest = json.loads((tmp_path / master.name).read_bytes())["cells"]
    assert f'"course-lib[notebook] @ {REPOSITORY}/archive/main.zip"' in first["source"]
    given = [cell["id"] for cell in json.loads(master.read_bytes())["cells"]]
    assert [cell["id"] for cell in rest if cell["id"] != "set-up-checks"] == given


def test_grading_installs_nothing_and_gives_the_same_marks(
    master, tmp_path, monkeypatch
):
    monkeypatch.setenv("REPO_URL", REPOSITORY)
    cell = json.loads(assign(master, tmp_path / "out").read_bytes())["cells"][0]
    # Even if the package seems to be missing. Run, this line would leave a log.
    log = tmp_path / "pip.log"
    cell["source"] = (
        cell["source"]
        .replace("is None", "is not None")
        .replace("--quiet", f'--no-index --no-deps --log "{log}"')
        .replace(REPOSITORY, tmp_path.as_uri())
    )
    solved = json.loads(master.read_bytes())
    solved["cells"].insert(0, cell)
    (submission := tmp_path / "ada.ipynb").write_text(json.dumps(solved))
    (marks,) = grade(master, submission, tmp_path / "results")
    assert (marks.status, marks.score) == ("ok", load_master(master).max_score)
    assert not log.exists()

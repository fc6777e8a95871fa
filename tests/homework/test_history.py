"""Which notebook stands after any run of deliveries. No notebook is run here."""

import json
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from course_lib.homework.downloads.attempts import choose
from course_lib.homework.downloads.students import open_download
from course_lib.homework.master import load_master
from course_lib.homework.results.arrivals import admit
from course_lib.homework.results.records import Results, load, stored
from tests.homework.samples import answered, named, write, zipped
from tests.homework.sites import SITES, Pupil, Upload

ANN = Pupil("Ann", "Lee", 101)
# The name that each site's download gives her in grades.csv.
LABELS = {
    "Canvas": "leeann",
    "Blackboard": ANN.username,
    "BrightspaceWithIds": ANN.name,
}
LABELS |= dict.fromkeys(("Moodle", "Brightspace", "Gradescope"), ANN.name)
NAMES = ["{}.ipynb", "{} (1).ipynb", "{}-Copy2.IPYNB", "{}/week 6/final.ipynb"]
STRAYS = [None, "notes.txt", "hw.pdf", "hw-checkpoint.ipynb"]


class Store:
    """Results that are saved and opened again between deliveries."""

    def __init__(self, master, handout, folder):
        self.master, self.handout, self.folder = master, handout, Path(folder)
        self.results, self.count = Results("", "", master.problems), 0

    def work(self, version):
        return answered(self.handout, why=str(version))

    def deliver(self, files, take=(), is_zip=False, modified=None):
        self.count += 1
        path = self.folder / str(self.count)
        if is_zip:
            path.write_bytes(zipped(files))
        else:
            write(path, files)
            for name in files if modified else ():
                os.utime(path / name, (modified, modified))
        with open_download(path) as download:
            choices = {s: choose(self.master, f) for s, f in download.students.items()}
        arrivals = admit(self.results, choices, take)
        write(self.folder, {"store": stored(self.results)})
        self.results = load(self.folder / "store")
        return arrivals[-1].verdict

    @property
    def record(self):
        (record,) = self.results.records
        return record

    @property
    def standing(self):
        return self.record.notebook.cells[-1].source


@pytest.fixture(scope="module")
def loaded(master):
    return load_master(master)


@pytest.fixture
def store(loaded, handout, tmp_path):
    return Store(loaded, handout, tmp_path)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(data=st.data(), site=st.sampled_from(sorted(LABELS)))
def test_an_unchanged_file_never_undoes_a_later_one(loaded, handout, data, site):
    def pick(choices):
        return data.draw(st.sampled_from(choices))

    with tempfile.TemporaryDirectory() as folder:
        store, label = Store(loaded, handout, folder), LABELS[site]
        uploads, on_site, newest, expected = [], {}, -1, None
        for _ in range(7):
            version = pick([newest + 1, *range(newest + 1)])
            is_new, content = version > newest, store.work(version)
            if is_new and pick([True, False]):
                uploads.append(Upload(ANN, version + 1, "hw.ipynb", content))
                on_site[version] = uploads[-pick([1, len(uploads)]) :]
            if version in on_site and (is_new or pick([True, False])):
                files = SITES[site].download(on_site[version])
            elif stray := pick(STRAYS):
                other = store.work("draft") if "checkpoint" in stray else b"stray"
                files = {f"{label}/hw.ipynb": content, f"{label}/{stray}": other}
                files[".DS_Store"] = b""
            else:
                saved = json.dumps(content, indent=pick([None, 2])).encode()
                files = {pick(NAMES if newest >= 0 else NAMES[:1]).format(label): saved}
            take = [label] * (not is_new and pick([False, False, False, True]))
            # A zip of one folder is read as a zip of the class's folder.
            is_zip = pick([True, False]) and f"{label}/hw.ipynb" not in files
            verdict = store.deliver(files, take, is_zip, pick([None, 1e9, 2e9]))
            if is_new or take:
                expected, newest = version, max(version, newest)
            assert store.standing == str(expected)
            assert (verdict == "older") == (version != expected)


def test_a_later_attempt_on_the_site_may_go_back_to_earlier_work(store):
    for attachment, version in ((51, "a"), (52, "b"), (53, "a")):
        store.deliver({f"ann_1_{attachment}_hw.ipynb": store.work(version)})
        assert store.standing == version
    assert store.deliver({"ann_1_50_hw.ipynb": store.work("never seen")}) == "older"


def test_the_one_chosen_of_two_stays_chosen(store):
    store.deliver({"ann.ipynb": store.work("first")})
    both = {f"ann/{version}.ipynb": store.work(version) for version in "ab"}
    store.deliver(both)
    assert store.standing == "first" and "multiple notebooks" in store.record.remark
    store.deliver({"ann.ipynb": store.work("b")})
    store.deliver(both)
    assert (store.standing, store.record.remark) == ("b", "")


def test_an_old_unusable_file_is_no_news(store):
    for files in ({"ann.pdf": b"%PDF"}, {"ann.ipynb": store.work("a")}) * 2:
        store.deliver(files)
        assert store.record.remark == ""


def test_a_notebook_that_was_only_run_is_later_and_so_is_one_only_indented(store):
    plain, run, indented = (store.work("a") for _ in range(3))
    output = {"output_type": "stream", "name": "stdout", "text": "0.95\n"}
    named(run, "discount")["outputs"] = [output]
    for content in (plain, run, plain):
        store.deliver({"ann.ipynb": content})
    assert "0.95" in [cell.printed for cell in store.record.notebook.cells]
    cell = named(indented, "discount")
    cell["source"] = cell["source"].replace("    ", "  ")
    assert store.deliver({"ann.ipynb": indented}) == "later"


def test_two_students_of_one_download_are_not_merged(store):
    store.deliver({"wei.ipynb": store.work("a")})
    store.deliver({"wei.ipynb": store.work("a"), "Wéi.ipynb": store.work("b")})
    assert [record.label for record in store.results.records] == ["wei", "Wéi"]

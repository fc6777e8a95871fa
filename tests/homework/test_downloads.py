"""Whose each file of a download is, and which is graded. No notebook is run here."""

import os

import pytest

from course_lib import InputError
from course_lib.homework.downloads.attempts import choose
from course_lib.homework.downloads.students import open_download
from course_lib.homework.master import load_master
from tests.homework.samples import answered, write, zipped

CLUTTER = ["__MACOSX/._hw.ipynb", ".ipynb_checkpoints/hw-checkpoint.ipynb", ".DS_Store"]
# In each layout, the files of one student after another.
LAYOUTS = {
    "Canvas": [
        ["müllerjosé_1041_88123_hw_1_2.ipynb"],
        ["obiada_LATE_1042_88124_hw.ipynb", "obiada_LATE_1042_88125_hw-1.ipynb"],
        ["weili_7_88126_hw.ipynb"],
        ["weili_8_88127_hw.pdf", "weili_8_text.html"],
        ["1043_88128_anonymous.ipynb"],
        ["50cent_1044_88129_hw.ipynb", "50cent_1044_88130_notes.pdf"],
        ["7_1045_88131_hw.ipynb", "7_1045_88132_hw.pdf"],
        ["early_1046_88133_hw-checkpoint.ipynb"],
    ],
    "Canvas, anonymous": [
        ["anon_aB3xZ_501_hw.ipynb", "anon_aB3xZ_502_hw.pdf"],
        ["LATE_anon_12345_503_hw.ipynb", "LATE_anon_12345_504_hw-1.ipynb"],
        ["anon_ab3xz_505_hw.ipynb"],
    ],
    "Canvas, quiz": [
        ["obiada1042_question_7_501_hw.ipynb", "obiada1042_question_8_502_hw.pdf"],
        ["li_wei7_question_7_503_hw_1_2_final.ipynb"],
        ["li_wei8_question_7_504_hw.ipynb"],
    ],
    "Moodle": [
        ["José Müller_31_assignsubmission_file_/hw.ipynb"],
        [
            "Ann O'Neil_32_assignsubmission_file/hw.ipynb",
            "Ann O'Neil_32_assignsubmission_onlinetext/onlinetext.html",
        ],
        ["No Folders_33_assignsubmission_file_hw.ipynb"],
        [
            "Default group_assignsubmission_file_hw.ipynb",
            "Default group_assignsubmission_file_hw.pdf",
        ],
    ],
    "Blackboard, in Canvas's shape": [
        [
            "HW_6_001234_attempt_2024-09-23-10-00-00_hw.ipynb",
            "HW_6_001234_attempt_2024-09-24-10-00-00_hw.ipynb",
        ],
        ["HW_6_001235_attempt_2024-09-24-10-00-00_hw.ipynb"],
        ["HW_6_a_b_attempt_2024-09-24-10-00-00_hw.ipynb"],
        ["HW_6_c_b_attempt_2024-09-24-10-00-00_hw.ipynb"],
    ],
    "Brightspace": [
        [
            "11-312 - Ann Lee-Roy - Sep 24, 2024 926 PM/hw.ipynb",
            "11-312 - Ann Lee-Roy - Sep 24, 2024 1102 AM/hw.ipynb",
        ],
        ["12-312 - Wei Li - Sep 24, 2024 926 PM - hw.ipynb"],
        ["13-312 - Wei Li - 24 September, 2024 2126/hw.ipynb"],
    ],
    "Blackboard, in Dutch": [
        [
            "Opdracht 6_a_b_poging_2024-09-23-10-00-00_hw.ipynb",
            "Opdracht 6_a_b_poging_2024-09-24-10-00-00_hw_attempt_2.ipynb",
        ],
        ["Opdracht 6_c_b_poging_2024-09-24-10-00-00_hw.ipynb"],
    ],
    "Brightspace, with IDs": [
        [
            "11-312 - 0071 - Ann Lee-Roy- 24 September 2026 926 PM - hw - 2026.ipynb",
            "11-312 - 0071 - Ann Lee-Roy- 25 September 2026 926 AM - hw.ipynb",
        ],
        ["12-312 - w.li_Wei_Li_Sep 24, 2026 926 PM_hw - 2026.ipynb"],
        ["13-312 - Cher - Sep 24, 2026 926 PM - hw 2026.ipynb"],
    ],
    "by hand, with a time": [
        ["hw_ann_lee_2024-09-24-10-00-00_final.ipynb"],
        ["hw_ann_roy_2024-09-24-10-00-00_final.ipynb"],
    ],
    "by hand": [
        ["ann.lee.ipynb", "ann.lee.pdf", "ann.lee (1).ipynb", "ann.lee-Copy1.ipynb"],
        ["bob/week 1/hw.ipynb"],
        ["wei (1).ipynb"],
        ["wei (2).IPYNB"],
        ["cy-checkpoint.ipynb"],
        ["hw_6_2024_di.ipynb"],
        ["hw_6_2024_ed.ipynb"],
    ],
}


@pytest.mark.parametrize("packing", ["folder", "zip", "zip of a folder"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_file_goes_to_its_owner_or_is_accounted_for(layout, packing, tmp_path):
    expected = LAYOUTS[layout]
    files = {name: name.encode() for names in [*expected, CLUTTER] for name in names}
    if packing == "folder":
        path = write(tmp_path, files)
    else:
        prefix = "" if packing == "zip" else "submissions/"
        path = tmp_path / "class.zip"
        path.write_bytes(zipped({prefix + name: data for name, data in files.items()}))
    with open_download(path) as download:
        owned = download.students.values()
        found = [sorted(file.read().decode() for file in own) for own in owned]
    assert sorted(found) == sorted(map(sorted, expected))
    assert len(download.others) == len(CLUTTER)


def test_a_damaged_list_of_gradescopes_submitters_is_named(tmp_path):
    write(tmp_path, {"submission_metadata.yml": b"[", "submission_1/hw.ipynb": b""})
    with pytest.raises(InputError, match=r"\.yml, which says"), open_download(tmp_path):
        pass


def chosen(master, folder):
    with open_download(folder) as download:
        (files,) = download.students.values()
        return choose(load_master(master), files)


@pytest.mark.parametrize(
    "names",
    [
        ["al_1_999_z.ipynb", "al_1_1000_a.ipynb"],
        [f"HW_al_attempt_2024-{day}-10-00-00_a.ipynb" for day in ("09-30", "10-01")],
        [
            f"1-2 - Al - {time}/a.ipynb"
            for time in (
                *("Sep 30, 2024 1159 PM", "Oct 1, 2024 1205 AM"),
                *("Oct 1, 2024 926 AM", "Oct 1, 2024 1205 PM", "Oct 1, 2024 105 PM"),
            )
        ],
        ["al.ipynb", "al (2).ipynb", "al (10).ipynb"],
        ["al/a-checkpoint.ipynb", "al/a.ipynb"],
    ],
)
def test_the_latest_attempt_is_chosen(names, master, handout, tmp_path):
    for count, name in enumerate(names, 1):
        write(tmp_path, {name: answered(handout, why=f"Attempt {count}.")})
        choice = chosen(master, tmp_path)
        assert choice.notebook.cells[-1].source == f"Attempt {count}."
        assert dict(choice.fates)[name] == "graded"


def test_with_nothing_else_to_go_by_a_clearly_later_file_wins(
    master, handout, tmp_path
):
    write(tmp_path, {f"al/{why}.ipynb": answered(handout, why=why) for why in "ab"})
    assert chosen(master, tmp_path).remark == "multiple notebooks: a.ipynb, b.ipynb"
    os.utime(tmp_path / "al/b.ipynb", (1e9, 1e9))
    assert chosen(master, tmp_path).remark == "latest of 2 attempts: graded al/a.ipynb"


def test_a_damaged_last_attempt_falls_back_and_says_so(master, handout, tmp_path):
    write(tmp_path, {"al_1_5_hw.ipynb": answered(handout), "al_1_6_hw.ipynb": b"{"})
    choice = chosen(master, tmp_path)
    assert choice.path == "al_1_5_hw.ipynb"
    assert choice.remark.startswith("earlier attempt")
    assert "not valid JSON" in choice.remark

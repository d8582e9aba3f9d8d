"""The shape of the source. `lint-imports` checks its layers."""

from collections import Counter

from support import ROOT

FILES = [file for package in ("mecgym", "baselines", "train") for file in (ROOT / package).rglob("*.py")]


def test_no_folder_has_more_than_14_files():
    assert [folder for folder, count in Counter(file.parent for file in FILES).items() if count > 14] == []


def test_every_problem_has_the_same_five_files(problem):
    names = {file.stem for file in FILES if file.parent == ROOT / "mecgym" / "problems" / problem}
    assert {"model", "scenarios", "state", "kernel", "viewer"} <= names


def test_one_file_writes_llvm():
    assert [file.name for file in FILES if "builder." in file.read_text("utf-8")] == ["llvm.py"]

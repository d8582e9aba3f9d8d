"""The walk-through docs/how-to/own-data.md works as a reader would follow it."""

import re
import runpy
import shlex

import pytest
from support import ROOT

import mecgym
from mecgym.cli import main

PAGE = (ROOT / "docs" / "how-to" / "own-data.md").read_text("utf-8")
FILES = dict(re.findall(r'(?ms)^```\w+ title="(.*?)"\n(.*?)^```', PAGE))
COMMANDS = "".join(re.findall(r"(?ms)^```sh\n(.*?)^```", PAGE)).splitlines()


@pytest.mark.filterwarnings("ignore::mecgym.DataWarning")
def test_its_commands_run_on_the_files_that_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for name, content in FILES.items():
        (tmp_path / name).write_text(content, "utf-8")

    variables = {}
    for command in COMMANDS:
        program, *arguments = shlex.split(command)
        if program == "python":
            variables |= runpy.run_path(arguments[0], run_name="__main__")
        else:
            assert main(arguments) == 0, command

    returns = {result["policy"]: result["mean_return"] for result in variables["report"].results}
    assert returns["least_cpu_first"] > returns["greedy"] > 0
    assert "tabular" in (tmp_path / "runs" / "sites" / "results.tex").read_text("utf-8")
    stations = mecgym.load_instance("instance.json").stations
    assert (stations.name, stations.x.tolist()) == (("A", "B", "C"), [0, 200, 100])

import re

import pytest
from support import ROOT

from mecgym.problems import get_problem

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCKS = {
    f"{page.name}-{index}": code
    for page in PAGES
    for index, code in enumerate(
        re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    )
}


@pytest.mark.parametrize("name", BLOCKS)
def test_code_blocks_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mecgym.policies.registry._registered", {})
    names = {"__name__": "page"}
    exec(BLOCKS[name], names)
    assert any("mecgym" in f"{key} {value!r}" for key, value in names.items())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[^):]*\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_a_problems_page_has_the_usual_headings_and_every_name(problem):
    text = (ROOT / "docs" / f"{problem}.md").read_text("utf-8")
    usual = ["Model", "Actions", "Observation features", "Rewards", "Presets", "Policies", "Departures from the paper"]
    assert [heading for heading in re.findall(r"^## (.*)", text, re.MULTILINE) if heading in usual] == usual
    found = get_problem(problem)
    assert [name for name in (*found.presets, *found.planners, *found.kernel.context) if f"`{name}`" not in text] == []

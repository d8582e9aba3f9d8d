"""The pages' code runs, their links lead somewhere, and their tables are those of the code."""

import json
import re
import shlex

import gymnasium
import pytest
from support import ROOT

from mecgym import cli
from mecgym.cli import main
from mecgym.cli.output import Outcome
from mecgym.episodes import Episode, Source
from mecgym.problems import get_problem
from mecgym.registration import BUILT_IN

NOTEBOOK = ROOT / "docs" / "tutorial.ipynb"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def blocks(language):
    return {
        f"{name_of(page)}-{index}": code
        for page in PAGES
        for index, code in enumerate(re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8")))
    }


def cells(kind):
    return [cell for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"] if cell["cell_type"] == kind]


PYTHON, SHELL = blocks("python"), blocks("sh")


def marked(name):
    trains = re.search(r"\.learn\(|\btrain\(", PYTHON[name])
    return pytest.param(name, marks=[pytest.mark.slow] if trains else [])


def spy(monkeypatch, owner, method):
    """The list of what a method gives, which grows with each call."""
    answers, original = [], getattr(owner, method)

    def noting(*arguments, **keywords):
        answers.append(original(*arguments, **keywords))
        return answers[-1]

    monkeypatch.setattr(owner, method, noting)
    return answers


@pytest.fixture
def own_ids():
    """The ids that a test registers are forgotten afterwards."""
    before = dict(gymnasium.registry)
    yield
    gymnasium.registry.clear()
    gymnasium.registry.update(before)


@pytest.mark.usefixtures("own_ids")
@pytest.mark.parametrize("name", [marked(name) for name in PYTHON])
def test_a_code_block_draws_an_instance_and_none_of_its_policies_fails(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mecgym.policies.registry._registered", {})
    monkeypatch.setattr("mecgym.problems._registered", {})
    if "ParallelEnv" in PYTHON[name]:
        pytest.importorskip("pettingzoo")
    episodes, verdicts = spy(monkeypatch, Source, "episode"), spy(monkeypatch, Episode, "submit")
    exec(PYTHON[name].replace("learn(200_000", "learn(2048"), {"__name__": "__main__"})
    assert episodes
    assert [verdict.violations for verdict in verdicts if verdict.violations] == []


@pytest.mark.parametrize("name", SHELL)
def test_shell_blocks_parse(name, monkeypatch):
    for command in cli._COMMANDS.values():
        monkeypatch.setattr(command, "run", lambda arguments: Outcome({}, ""))
    for line in SHELL[name].replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line, comments=True) or ["#"]
        if program.rpartition("/")[2] == "mecgym":
            assert cli.main(words) == 0
        elif program == "make":
            assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text("utf-8")


@pytest.mark.parametrize("page", [*PAGES, NOTEBOOK], ids=name_of)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[^):]*\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_generated_tables_are_fresh(page, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from manual.tables import refreshed

    text = page.read_text("utf-8")
    assert refreshed(text) == text, "run `make tables`"


@pytest.mark.parametrize("problem", BUILT_IN)
def test_a_problems_page_begins_with_its_picture_and_has_the_usual_parts(problem):
    text = (ROOT / "docs" / "problems" / f"{problem}.md").read_text("utf-8")
    assert text.split("\n\n")[1].endswith(f"](../pictures/{problem}.png)")
    usual = ["Action space", "Observation space", "Rewards", "Episode end", "Arguments", "The model", "Policies"]
    headings = re.findall(r"(?m)^## (.*)", text)
    assert [heading for heading in headings if heading in usual] == usual
    parts = re.findall(rf"<!-- generated: (?!team_)(\w+) {problem} -->", text)
    assert parts == ["forms", "features", "presets", "parameters", "fields", "metrics", "policies"]


@pytest.mark.parametrize("problem", BUILT_IN)
def test_a_problems_page_names_every_feature(problem):
    text = (ROOT / "docs" / "problems" / f"{problem}.md").read_text("utf-8")
    names = set(re.findall(r"(?m)^\| `(\w+)` \|", text))
    for ending, firsts in re.findall(r"(?m)^\| `X(\w+)`, for X = (.*?) \|", text):
        names |= {first + ending for first in re.findall(r"\w+", firsts)}
    kernel = get_problem(problem).kernel
    assert {*kernel.features, *kernel.context} <= names


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:too few steps")
def test_the_tutorial_runs_and_its_policies_beat_first_fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "quick.toml").write_text("validations = 1\nvalidation_episodes = 2\n")
    names = {"__name__": "tutorial"}
    for cell in cells("code"):
        if not cell["source"][0].startswith("%%"):
            exec("".join(cell["source"]), names)
        for line in (line for line in cell["source"] if line.startswith("!")):  # far shorter, and in this process
            short = re.sub(r"(--steps \d+)00 --seeds 3 --jobs 2", r"\g<1> --seeds 1 --config quick.toml", line)
            assert main(shlex.split(short)[1:]) == 0
    returns = {result["policy"]: result["mean_return"] for result in names["report"].results}
    assert min(returns[name] for name in ("light first", "PPO", "agent", "tiny")) > 1.1 * returns["first-fit"]
    assert "tabular" in (tmp_path / "runs" / "comparison" / "results.tex").read_text("utf-8")
    assert all((tmp_path / f"{name}.pdf").exists() for name in ("learning", "runs/cpu/sweep", "ablation"))


def test_the_tutorial_is_stored_as_one_clean_run():
    code = cells("code")
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1)), "run `make tutorial`"
    outputs = [output for cell in code for output in cell["outputs"]]
    assert [one for one in outputs if one["output_type"] == "error" or one.get("name") == "stderr"] == []
    texts = [one.get("text") or one["data"]["text/plain"] for one in outputs]
    assert not re.search(r"(?<![\w.])/\w+/", json.dumps(texts))

"""The way that CONTRIBUTING.md describes, from a planner's better plan to a suite's best known value."""

import importlib
import json
import shutil

import pytest
from support import ROOT

import mecgym
from mecgym.bench import compare
from mecgym.engine.shipped import Shipped
from mecgym.problems import get_problem
from mecgym.suites import load_suite


@pytest.fixture
def script(tmp_path, monkeypatch):
    """It works on a copy of placement's suites, in which the first instance has a poor best known value."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    module = importlib.import_module("accept_solutions")
    shutil.copytree(ROOT / "records" / "placement", tmp_path / "stored" / "placement")
    monkeypatch.setattr(module.records, "RECORDS", tmp_path / "stored")
    monkeypatch.setattr(Shipped, "suites_file", tmp_path / "suites.json")
    poor = module.records.read("placement", "standard-v1", 0) | {"best_known": 1.0}
    module.records.write("placement", "standard-v1", poor)
    module.records.publish("placement")
    return module


@pytest.fixture
def submitted(script, tmp_path):
    compare("placement", ["greedy"], suite="standard", out=tmp_path / "run")
    (folder,) = (tmp_path / "run" / "records").iterdir()
    return folder


def test_a_better_plan_gets_the_value_that_it_earns_whatever_it_claims(script, submitted):
    claim = json.loads((submitted / "record.json").read_text())
    (submitted / "record.json").write_text(json.dumps(claim | {"return": 1e6}))
    assert "rises from 1 to" in script.accept(submitted, "greedy")
    entry = load_suite("placement", "standard").entries[0]
    assert (entry.best_known, entry.found_by) == (claim["return"], "greedy")
    assert "left out" in script.accept(submitted, "greedy again")


def test_an_infeasible_plan_is_refused(script, submitted):
    file = submitted / "period-0.plan.json"
    plan = get_problem("placement").plan.load(file)
    plan.replace(placement=[[] for _ in plan.placement]).save(file)
    with pytest.raises(mecgym.InputError, match="not feasible"):
        script.accept(submitted, "greedy")
    assert load_suite("placement", "standard").entries[0].best_known == 1

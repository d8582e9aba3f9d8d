import csv
import dataclasses
from pathlib import Path

from mecgym.core.errors import load_attribute
from mecgym.policies import make_policy
from mecgym.reproduce.declarations import Claim, Experiment, Paper, at_least, near
from mecgym.reproduce.runner import _resolved, _settings
from mecgym.source import Source


def test_every_declaration_names_real_parameters_and_policies(problem):
    paper = load_attribute(f"mecgym.reproduce.papers.{problem}:PAPER")
    assert len({experiment.name for experiment in paper.experiments}) == len(paper.experiments)
    assert all(claim.cause for claim in paper.unchecked)
    for full in paper.experiments:
        for experiment in (full, dataclasses.replace(full, **full.quick)):
            assert all(Source(problem, **_resolved(setting, None)).width for setting in _settings(experiment).values())
            assert all(make_policy(problem, name) for name in experiment.policies)


def test_verdicts_files_and_resuming(cli, monkeypatch):
    calls = []

    def probe(instance, result):
        calls.append(instance)
        return {"size": len(instance.users), "steps": [1, 2]}

    claims = [
        Claim("right", "20", lambda sweep: sweep.mean("size", "greedy")[1], near(20, 0), "{:g}", "hidden"),
        Claim("wrong", "50", lambda sweep: sweep.mean("size", "greedy")[0], at_least(50), "{:g}", "too few"),
        Claim("theirs", "1", lambda sweep: 1, needs_data=True),
    ]
    experiments = [
        Experiment("a", "A", "num_users", [10, 20], ["greedy"], [("size",)], claims, probe=probe),
        Experiment("b", "B", "case", {"one": {"num_users": 5}}, ["greedy"], [("steps",)], probe=probe, along="step"),
    ]
    monkeypatch.setattr("mecgym.reproduce.papers.placement.PAPER", Paper("", experiments, quick_episodes=2))
    status, summary = cli("reproduce", "placement", "--out", "out")
    assert (status, len(calls)) == (0, 6)
    assert [(claim["ours"], claim["verdict"], claim["cause"]) for claim in summary["claims"]] == [
        ("20", "reproduced", ""),
        ("10", "not reproduced", "too few"),
        ("100.0%", "not checkable", "It needs the authors' network."),
    ]
    assert [row["value"] for row in csv.DictReader(Path("out/b.csv").read_text().splitlines())] == ["1.0", "2.0"]
    assert Path("out/a.png").exists()
    assert cli("reproduce", "placement", "--out", "out", "--resume") == (0, summary)
    assert len(calls) == 6
    assert "unknown placement experiment 'c'" in cli("reproduce", "placement", "--only", "c")[1]


def test_a_real_experiment(cli):
    claims = cli("reproduce", "placement", "--only", "figure-5")[1]["claims"]
    assert (claims[3]["published"], claims[3]["verdict"]) == ("95.7%", "reproduced")

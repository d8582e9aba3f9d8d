"""A folder holds one run's results, and no other run replaces a part of them."""

import json
from pathlib import Path

import pytest

import mecgym
from mecgym.bench import compare, sweep
from mecgym.reproduce.claims import Claim
from mecgym.reproduce.declarations import Experiment, Paper

SMALL = {"preset": "small", "episodes": 2}


def bench(policy, **how):
    return compare("placement", [policy], **SMALL, **how)


def swept(policy, **how):
    return sweep("placement", "cpu", [2, 4], [policy], **SMALL, **how)


def contents(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


@pytest.mark.parametrize(("run", "other", "plot"), [(bench, swept, "returns"), (swept, bench, "sweep")])
def test_a_second_run_is_refused_unless_it_resumes(tmp_path, run, other, plot):
    run("greedy", out=tmp_path, figures="svg")
    before = contents(tmp_path)
    with pytest.raises(mecgym.InputError, match="holds an earlier run; resume it"):
        run("random", out=tmp_path)
    with pytest.raises(mecgym.InputError, match="holds other results"):
        run("random").save(tmp_path)
    with pytest.raises(mecgym.InputError, match="of another problem or command"):
        other("greedy", out=tmp_path, resume=True)
    with pytest.raises(mecgym.InputError, match="of another problem or command"):
        compare("qoe", ["random"], out=tmp_path, resume=True, **SMALL)
    assert contents(tmp_path) == before
    run("random", out=tmp_path, resume=True)
    drawn = (tmp_path / f"{plot}.svg").read_text("utf-8")
    assert "random" in drawn
    assert "greedy" not in drawn


def test_a_report_may_be_saved_again_with_figures(tmp_path):
    bench("greedy", out=tmp_path).save(tmp_path, "svg")
    assert (tmp_path / "returns.svg").exists()


def test_reproduce_keeps_an_earlier_runs_claims(cli, monkeypatch):
    claims = [Claim("any", "1", lambda _: 1)]
    experiments = [Experiment(name, "", "num_users", [10], ["greedy"], [("return",)], claims) for name in "ab"]
    monkeypatch.setattr("mecgym.reproduce.papers.placement.PAPER", Paper("", experiments, quick_episodes=1))
    first = "runs/reproduce-placement"
    assert cli("reproduce", "placement")[0] == 0
    before = contents(first)
    assert "holds an earlier run" in cli("reproduce", "placement", "--out", first)[1]
    assert "holds b, whose claims" in cli("reproduce", "placement", "--only", "a", "--resume")[1]
    assert cli("reproduce", "placement", "--only", "a")[0] == 0
    assert cli("reproduce", "placement", "--resume")[0] == 0
    assert contents(first) == before
    assert len(json.loads(Path(f"{first}-2", "claims.json").read_text())["claims"]) == 2

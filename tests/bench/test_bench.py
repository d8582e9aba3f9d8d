import csv
import json
from pathlib import Path

import numba
import numpy as np
import pytest

import mecgym
from mecgym.bench import Report, compare, sweep
from mecgym.bench.episode import Played
from mecgym.bench.sweep_plots import sweep_figure
from mecgym.problems import get_problem
from mecgym.problems.placement import Plan

TINY = {"preset": "small", "num_users": 25}


def test_figures_worked_by_hand():
    def episodes(name, returns, bound=None):
        return [
            Played(name, n, value, bound, 2.0, metrics={"cloud_load": 20 - value}) for n, value in enumerate(returns)
        ]

    table = {"oracle": episodes("oracle", [10, 10, 10], bound=12), "mine": episodes("mine", [6, 8, 10])}
    mine = Report(get_problem("placement"), {}, table, against="oracle").results[1]
    half = 4.302653 * 2 / 3**0.5  # Student's t with two degrees of freedom
    assert mine["ci95"] == pytest.approx([8 - half, 8 + half])
    assert (mine["mean_return"], mine["gap"], mine["gap_to_bound"], mine["seconds"]) == (8, 0.2, 4 / 12, 2)
    assert (mine["cloud_load_gap"], mine["cloud_load_gap_to_bound"]) == (0.2, 0.5)
    assert mine["paired"] == {
        "difference": -2,
        "ci95": pytest.approx([-2 - half, -2 + half]),
        "win_rate": 0,
        "tie_rate": 1 / 3,
    }


def test_all_policies_meet_the_instances_of_the_seeds():
    report = compare("placement", ["greedy", "first-fit"], episodes=3, seed=4, **TINY)
    for name, episodes in report.episodes.items():
        instances = [mecgym.generate("placement", seed=seed, split="test", **TINY) for seed in (4, 5, 6)]
        expected = [
            mecgym.evaluate(one, mecgym.make_policy("placement", name)(one).plan).objective for one in instances
        ]
        assert [episode.episode_return for episode in episodes] == expected


def test_processes_give_the_same_returns():
    def mine(instance):
        return mecgym.make_policy("placement", "greedy")(instance)

    one, two = (compare("placement", ["spr3", "random", mine], episodes=3, jobs=jobs, **TINY) for jobs in (1, 2))
    assert [result["ci95"] for result in one.results] == [result["ci95"] for result in two.results]


def test_failures_are_reported_and_lose_nothing(tmp_path):
    class Broken:
        def predict(self, observation):
            return 99

    def overfull(instance):
        return Plan(
            placement=[range(50)] * 4, routing=[near[0] if len(near) else -1 for near in instance.users.coverage]
        )

    policies = {"=1/0": lambda instance: 1 / 0, "$full^$": overfull, "broken": Broken(), "greedy": "greedy"}
    report = compare("placement", policies, episodes=2, periods=2, out=tmp_path, **TINY)
    assert [result["statuses"] for result in report.results] == [
        {"error": 2},
        {"violation": 2},
        {"error": 2},
        {"feasible": 2},
    ]
    assert [result["mean_return"] > 0 for result in report.results] == [False, False, False, True]
    assert "ZeroDivisionError" in report.notes[0]
    assert "storage (6)" in report.notes[1]
    rows = list(csv.DictReader((tmp_path / "episodes.csv").read_text().splitlines()))
    assert (len(rows), rows[0]["policy"]) == (8, "'=1/0")
    assert json.loads((tmp_path / "results.json").read_text())["results"] == report.results
    assert (tmp_path / "results.png").read_bytes().startswith(b"\x89PNG")


def test_an_interrupted_run_resumes(tmp_path):
    calls = []

    def mine(instance):
        calls.append(instance)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return mecgym.make_policy("placement", "greedy")(instance)

    arguments = {"episodes": 4, "out": tmp_path, **TINY}
    with pytest.raises(KeyboardInterrupt):
        compare("placement", [mine], **arguments)
    resumed = compare("placement", [mine], resume=True, **arguments)
    assert len(calls) == 6  # with one stored episode played again
    assert resumed.results[0]["ci95"] == compare("placement", [mine], episodes=4, **TINY).results[0]["ci95"]
    assert len(calls) == 10


def test_the_cache_is_keyed_by_instance_and_options(tmp_path):
    def reused(**changes):
        report = compare("placement", ["oracle"], **{"episodes": 1, "cache": tmp_path, **TINY, **changes})
        return any("earlier run" in note for note in report.notes)

    assert [reused(), reused(), reused(time_limit=9), reused(cpu=3), reused(seed=1)] == [
        False,
        True,
        False,
        False,
        False,
    ]
    for file in tmp_path.iterdir():
        file.write_text("{")
    assert not reused()
    assert not reused(cache=file / "not-a-folder")


def test_the_bound_over_periods_holds_for_every_history():
    free, frozen = (
        compare("placement", ["oracle"], episodes=2, periods=3, migration_budget=budget, **TINY) for budget in (None, 0)
    )
    assert frozen.results[0]["mean_return"] < frozen.bound == free.bound
    assert np.isclose(free.results[0]["mean_return"], free.bound)


def test_a_sweep_is_a_comparison_at_each_value(cli):
    flags = ("bench", "placement", "--preset", "small", "--policies", "greedy,random", "--episodes", 3)
    status, swept = cli(*flags, "--sweep", "storage=5,40", "--out", "out")
    assert (status, [result["storage"] for result in swept["results"]]) == (0, [5, 5, 40, 40])
    single = cli(*flags, "--set", "storage=40")[1]["results"][0]
    assert swept["results"][2]["ci95"] == single["ci95"]
    rows = csv.DictReader(Path("out/sweep.csv").read_text().splitlines())
    row = next(row for row in rows if (row["storage"], row["policy"], row["measure"]) == ("40", "greedy", "return"))
    assert [float(row["low"]), float(row["high"])] == single["ci95"]
    assert Path("out/sweep.png").exists()
    assert "storage: must not be negative" in cli(*flags, "--sweep", "storage=5,-1")[1]


def test_a_policy_keeps_its_colour_across_panels_and_figures():
    def colours(*policies):
        swept = sweep("placement", "storage", [5, 40], policies, episodes=1, **TINY)
        panels = sweep_figure(swept, [("return",), ("cloud_load", "seconds")], "").axes
        found = {}
        for curve in (curve for axes in panels for curve in axes.containers):
            found.setdefault(curve.get_label().strip().partition(":")[0], set()).add(curve[0].get_color())
        assert len({(curve[0].get_color(), curve[0].get_linestyle()) for curve in panels[1].containers}) == 2 * len(
            found
        )
        assert [len(own) for own in found.values()] == [1] * len(policies)
        return found

    first, second = colours("greedy", "spr3+repair=true"), colours("random", "spr3+repair=true", "spr3", "greedy")
    assert first["greedy"] == second["greedy"]
    assert first["spr3+repair=true"] == second["spr3+repair=true"] != second["spr3"]


@pytest.mark.parametrize("module", ["mecgym_baselines.tests", "mecgym.networks.tests"])
def test_compiling_costs_a_planner_none_of_its_time(module):
    def add(one):
        return one + 1

    add.__module__ = module
    add, greedy = numba.njit(add), mecgym.make_policy("placement", "greedy")

    def cold(instance):
        warm = bool(add.signatures)
        add(1)
        return greedy(instance) if warm else get_problem("placement").idle_plan(instance)

    played = compare("placement", {"cold": cold, "warm": "greedy"}, episodes=1, **TINY).episodes
    assert played["cold"][0].episode_return == played["warm"][0].episode_return > 0


def test_no_rows_of_a_trace_are_played_twice(tmp_path):
    (trace := tmp_path / "trace.csv").write_text("time,service\n" + "".join(f"{t},s{t % 3}\n" for t in range(3000)))
    how = {"preset": "small", "trace": trace, "period_seconds": 100}
    held = compare("placement", ["first-fit"], **how).settings["episodes"]
    assert 1 < held < 10
    with pytest.raises(mecgym.InputError, match=f"holds only {held} that share no row"):
        compare("placement", ["first-fit"], episodes=held + 1, **how)

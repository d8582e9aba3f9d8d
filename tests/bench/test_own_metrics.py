"""A user's own metrics, and distributions over the requests."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest

import mecgym
from mecgym import Distribution, Metric
from mecgym.bench import Report, compare, sweep
from mecgym.bench.distributions import cdf_steps, estimates
from mecgym.bench.episode import Played
from mecgym.episodes import Source
from mecgym.policies.base import Policy
from mecgym.problems import get_problem

TINY = {"preset": "small", "num_users": 25, "episodes": 3}


def at_edge(instance, plan):
    return np.count_nonzero(plan.routing >= 0)


def new_gigabytes(instance, plan):
    if instance.previous_placement is None:
        return 0
    pairs = zip(plan.placement.tolist(), instance.previous_placement.tolist(), strict=True)
    return sum(instance.services.storage[service] for now, before in pairs for service in set(now) - set(before))


def station(instance, plan):
    return np.where(plan.routing >= 0, plan.routing, np.inf)


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


@pytest.fixture
def no_policy_runs(monkeypatch):
    return lambda: monkeypatch.setattr(Policy, "play", lambda *_: pytest.fail("an episode ran again"))


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_copy_of_a_built_in_metric_gets_its_mean_and_interval(jobs):
    metrics = {
        "sum": Metric(at_edge, total=True),
        "mean": lambda *pair: at_edge(*pair),
        "new": Metric(new_gigabytes, total=True),
    }
    policies = {"one": "greedy", "seeds": ["greedy", "spr3"]}
    report = compare("placement", policies, periods=3, metrics=metrics, jobs=jobs, **TINY)
    for result in report.results:
        means, intervals = result["metrics"], result["metrics_ci95"]
        assert means["sum"] == means["served"] == pytest.approx(3 * means["mean"])
        assert intervals["sum"] == pytest.approx(result["ci95"])
        assert 0 < means["new"] == pytest.approx(means["migrated_gb"])  # so it saw what each period left behind


def test_a_metric_is_added_or_changed_without_running_a_policy(tmp_path, no_policy_runs):
    how = {"policies": ["greedy", "oracle"], "periods": 2, **TINY}
    compare("placement", cache=tmp_path / "cache", **how)
    first = compare("placement", out=tmp_path / "out", cache=tmp_path / "cache", **how)
    no_policy_runs()
    for factor in (1, 5):
        metrics = {"mine": Metric(lambda *pair, factor=factor: factor * at_edge(*pair), unit="req", total=True)}
        resumed = compare("placement", out=tmp_path / "out", resume=True, metrics=metrics, **how)
        for before, now in zip(first.results, resumed.results, strict=True):
            assert now["metrics"]["mine"] == pytest.approx(factor * before["mean_return"])
    assert "mine (req)" in (tmp_path / "out" / "results.tex").read_text("utf-8")
    assert "earlier run" in resumed.to_markdown()
    assert "earlier run" not in resumed.to_latex()


def test_a_problems_distributions_are_stored(tmp_path, no_policy_runs):
    how = {"policies": ["non-cooperative"], "preset": "small", "episodes": 2, "store": tmp_path}
    first = compare("profit", **how)
    no_policy_runs()
    assert compare("profit", **how).distribution("delay", "non-cooperative") == first.distribution(
        "delay", "non-cooperative"
    )
    assert first.results[0]["distributions"]["delay"]["served_share"] < 1


def test_every_problems_plans_come_back_from_their_json(problem):
    metrics = {"again": Metric(lambda *pair: mecgym.evaluate(*pair).objective, total=True)}
    (result,) = compare(problem, ["first-fit"], preset="small", periods=2, episodes=1, metrics=metrics).results
    assert get_problem(problem).sign * result["metrics"]["again"] == pytest.approx(result["mean_return"])


def test_a_failed_episode_is_left_out_of_a_mean_and_unserved_in_a_distribution():
    greedy = mecgym.make_policy("placement", "greedy")
    source = Source("placement", "small", num_users=25)

    def flaky(instance):
        return None if instance == source.episode(1)[0] else greedy(instance).plan

    report = compare(source, [flaky], episodes=3, metrics={"mine": at_edge, "station": station})
    served = [at_edge(None, greedy(source.episode(seed)[0]).plan) for seed in (0, 2)]
    assert report.results[0]["metrics"]["mine"] == np.mean(served)
    assert report.results[0]["distributions"]["station"]["served_share"] == pytest.approx(sum(served) / 75)


@pytest.mark.parametrize(
    ("metrics", "cause"),
    [
        ([at_edge], "must give each function a name"),
        ({"cloud load": at_edge}, "called 'cloud load' already"),
        ({"a.b": at_edge}, "without a dot"),
        ({"mine": 3}, "mine must be a function"),
        ({"mine": "nowhere:f"}, "cannot load the metric mine"),
        ({"mine": lambda *_: None}, "plan of greedy at seed 0, must give a number"),
        ({"mine": lambda *_: [1, np.nan]}, "array that cannot be used: values: must be numbers"),
        ({"mine": lambda *_: 1 / 0}, r"raised ZeroDivisionError.*test_own_metrics\.py, line"),
        ({"mine": lambda instance, _: [1] if instance.previous_placement is None else 1}, "a number in one period"),
    ],
)
def test_a_bad_metric_is_named(metrics, cause):
    with pytest.raises(mecgym.InputError, match=cause):
        compare("placement", ["greedy"], metrics=metrics, periods=2, **TINY)


def test_the_shell_takes_metrics_and_drops_the_plots_of_one_that_is_gone(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "mine", sys.modules[__name__])
    flags = ("bench", "placement", "--preset", "small", "--episodes", 2, "--policies", "greedy", "--policies", "spr3")
    _, data = cli(
        *flags, "--metric", "mine:at_edge", "--metric", "where=mine:station", "--figures", "svg", "--out", "o"
    )
    assert [result["metrics"]["at_edge"] - result["mean_return"] for result in data["results"]] == [0, 0]
    last = [row for row in rows("o/cdf.csv") if row["policy"] == "greedy"][-1]
    assert float(last["share"]) == pytest.approx(data["results"][0]["mean_return"] / 100)
    assert {file.name for file in Path("o").glob("cdf*")} == {"cdf.csv", "cdf.png", "cdf-where.svg"}
    assert cli(*flags, "--out", "o", "--resume")[0] == 0
    assert not list(Path("o").glob("cdf*"))
    assert "expected MODULE:FUNCTION" in cli(*flags, "--metric", "at_edge")[1]
    assert "two metrics are called" in cli(*flags, "--metric", "mine:at_edge", "--metric", "other:at_edge")[1]


def test_a_sweep_has_own_metrics_and_percentiles():
    metrics = {"mine": Metric(at_edge, unit="users"), "station": station}
    swept = sweep("placement", "storage", [0, 40], ["greedy"], metrics=metrics, **TINY)
    assert swept.mean("mine", "greedy").tolist() == swept.mean("return", "greedy").tolist()
    assert swept.mean("station.served_share", "greedy") == pytest.approx(swept.mean("return", "greedy") / 25)
    assert swept.mean("station.p50", "greedy")[0] == np.inf
    crosses = [line for line in swept.figure("station.p50").axes[0].lines if line.get_marker() == "x"]
    assert [line.get_xdata()[0] for line in crosses] == [0]
    (axes,) = swept.figure("mine").axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("storage (GB)", "mine (users)")


def test_a_sweep_leaves_no_plot_of_an_earlier_metric(tmp_path):
    def plots(**metrics):
        sweep("placement", "cpu", [2], ["greedy"], metrics=metrics, out=tmp_path, resume=True, figures="svg", **TINY)
        return {file.stem for file in tmp_path.glob("sweep-mine*")}

    assert plots(mine=lambda *_: [1.0]) == {"sweep-mine_p95"}
    assert plots(mine=station) == {"sweep-mine_served_share", "sweep-mine_p95_of_served"}
    assert plots() == set()


def report_of(**delays):
    table = {
        name: [Played(name, seed, distributions={"delay": each}) for seed, each in enumerate(episodes)]
        for name, episodes in delays.items()
    }
    return Report(get_problem("profit"), {}, table)


def test_rejecting_the_slow_requests_improves_no_percentile_of_all():
    report = report_of(fair=[Distribution([1, 9], [90, 10])], picky=[Distribution([1, np.inf], [90, 10])])
    of_all, of_served = (table.rows for table in report.sheets()[0].tables[-2:])
    assert [(row["served"], row["p95 (s)"]) for row in of_all] == [("100.0%", "9"), ("90.0%", "unserved")]
    assert [row["p95 of served (s)"] for row in of_served] == ["9", "1"]
    assert json.dumps(report.to_json(), allow_nan=False).count('"p95": null') == 1
    assert report.to_pandas()["distributions.delay.p50"].tolist() == [1, 1]
    (axes,) = report.figure("cdf-delay").axes
    assert [line.get_ydata()[-1] for line in axes.lines] == [1, 0.9]
    assert axes.get_xlabel() == "delay (s)"


def test_a_percentiles_interval_covers_the_truth_although_requests_are_correlated():
    """Each episode shifts all its requests alike, so that they are standard normal together."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(100):
        episodes = [Distribution((rng.normal() + rng.normal(size=40)) / 2**0.5) for _ in range(12)]
        low, high = estimates(episodes, 1)["p50"].interval
        covered.append((low <= 0 <= high, high - low))
    share, width = np.mean(covered, axis=0)
    assert share >= 0.9
    assert width < 1.3  # about 2 × 2.2 × 0.75 / √12 for the mean


def test_a_long_cdf_is_thinned_within_a_thousandth():
    values = np.append(np.arange(50_000), [70_000] * 50_000)
    steps, shares = cdf_steps(Distribution(values))
    assert len(steps) < 1100
    drawn = shares[np.searchsorted(steps, values, side="right") - 1]
    assert np.abs(drawn - np.searchsorted(values, values, side="right") / len(values)).max() <= 0.001

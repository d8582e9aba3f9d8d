import csv
import itertools
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mecgym.bench import Sweep
from mecgym.episodes.source import Source
from mecgym.policies import make_policy
from mecgym.registration import PAPERS
from mecgym.reproduce import measures
from mecgym.reproduce.claims import HIGHER, LOWER, VERDICTS, Claim, at_least, below, near, with_numbers
from mecgym.reproduce.declarations import Experiment, Paper
from mecgym.reproduce.runner import paper_of


class Invented(Sweep):
    """One episode at each point, whose figures are those of `figure(point, policy, measure)`."""

    def __init__(self, points, policies, figure):
        episodes = {
            point: {policy: [SimpleNamespace(key=(point, policy), clairvoyant=False)] for policy in policies}
            for point in points
        }
        super().__init__("", {point: SimpleNamespace(problem=None, episodes=episodes[point]) for point in points})
        self.value = figure

    def _values(self, episode, measure):
        return [self.value(*episode.key, measure)]


def measured_claims(*experiments):
    return [claim for experiment in experiments for claim in experiment.claims if claim.ours is not None]


def in_both_modes(paper):
    return [*paper.experiments, *(one.in_quick_mode(paper.quick_episodes) for one in paper.experiments)]


@pytest.mark.parametrize("problem", PAPERS)
def test_every_declaration_names_real_parameters_and_policies(problem):
    paper = paper_of(problem)
    assert len({experiment.name for experiment in paper.experiments}) == len(paper.experiments)
    assert all(claim.cause for claim in paper.unchecked)
    for experiment in in_both_modes(paper):
        assert all(Source(problem, **setting).view.width for setting in experiment.settings().values())
        assert all(make_policy(problem, name) for name in experiment.policies)


@pytest.mark.parametrize("problem", PAPERS)
def test_every_claim_finds_its_points_and_policies_in_both_modes(problem):
    rng = np.random.default_rng(0)
    for experiment in in_both_modes(paper_of(problem)):
        sweep = Invented(
            experiment.settings(), experiment.policies, lambda *key: (key[2] != "failed") * rng.uniform(1, 2)
        )
        for claim in measured_claims(experiment):
            row = claim.judge(sweep, has_data=True)
            assert row["verdict"] in VERDICTS or row["cause"].startswith("This run leaves out the NLP solver")


def test_two_stage_is_not_called_best_without_its_closest_rival():
    (experiment,) = (one.in_quick_mode(1) for one in paper_of("qoe").experiments if one.name == "figure-9")
    sweep = Invented(experiment.points, experiment.policies, lambda _, policy, __: 1 + (policy == "two-stage"))
    assert experiment.claims[0].judge(sweep)["verdict"] == "not checkable"


@pytest.mark.parametrize("problem", PAPERS)
def test_no_verdict_depends_on_running_times(problem):
    rng, asked = np.random.default_rng(0), set()

    def figure(point, policy, measure):
        asked.add(measure)
        return (measure != "failed") * rng.uniform(1, 2)

    for experiment in paper_of(problem).experiments:
        for claim in experiment.claims:
            claim.judge(Invented(experiment.settings(), experiment.policies, figure), has_data=True)
    assert asked
    assert "seconds" not in asked


@pytest.mark.parametrize("points", [[1.0, 2.0], [0.5, 1.0, 1.5, 2.0, 3.0]])
def test_measures_pick_points_by_value(points):
    sweep = Invented(points, ["a+option=1", "b"], lambda point, policy, _: 10 * point + 10 * (policy == "b"))
    assert measures.at(sweep, "a", 2.0) == 20
    assert measures.growth(sweep, "b", 1.0, 2.0) == 0.5
    assert measures.pick(sweep, measures.lead(sweep, "b", "a"), 1.0) == 1
    assert measures.pick(sweep, measures.saving(sweep, "a", "b", "objective"), 1.0) == 0.5
    assert measures.curve(sweep, "a")[measures.between(sweep, 2.0, 2.5)].tolist() == [20]


def test_a_failed_episode_does_not_move_the_points_of_a_claim():
    (experiment,) = (one for one in paper_of("slicing").experiments if one.name == "figure-10b")

    def figure(point, _, measure):
        return 0.02 * (point == 1) if measure == "failed" else 1 / point**2

    assert experiment.claims[0].judge(Invented(experiment.points, experiment.policies, figure))["ours"] == "75.0%"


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


def test_episodes_caps_each_point_and_resuming_adds_to_it(cli, monkeypatch):
    calls = []

    def probe(instance, result):
        calls.append(instance)
        return {}

    claims = [Claim("any", "1", lambda sweep: 1)]
    experiment = Experiment("a", "A", "num_users", [10, 20], ["greedy"], [("return",)], claims, episodes=3, probe=probe)
    monkeypatch.setattr("mecgym.reproduce.papers.placement.PAPER", Paper("", [experiment], quick_episodes=1))
    flags = ("reproduce", "placement", "--out", "out", "--resume", "--episodes")
    for mode, cap, played in (((), 2, 1), (("--full",), 2, 2), (("--full",), 9, 3)):
        notes = cli(*flags, cap, *mode)[1]["notes"]
        assert any(f"at most {cap} " in note for note in notes)
        assert {row["episodes"] for row in csv.DictReader(Path("out/a.csv").read_text().splitlines())} == {str(played)}
        assert len(calls) == 2 * played
    status, message = cli(*flags, 0)
    assert status == 2
    assert "episodes" in message


def test_the_claims_file_holds_numbers_as_numbers(cli, monkeypatch):
    claims = [
        Claim("gain", "+41%", lambda sweep: 0.001, form="{:+.2%}"),
        Claim("loss", "-21%", lambda sweep: -0.25, form="{:+.1%}"),
        Claim("fall", "falls", lambda sweep: -3.0, form="{:+.1f}"),
        Claim("time", "27.7 s", lambda sweep: 1.5, form="{:.2f} s"),
        Claim("ratio", "20%", lambda sweep: -np.inf, form="{:g}"),
        Claim("void", "2.249", lambda sweep: np.nan),
    ]
    experiment = Experiment("a", "A", "num_users", [10], ["greedy"], [("return",)], claims)
    monkeypatch.setattr("mecgym.reproduce.papers.placement.PAPER", Paper("", [experiment], quick_episodes=1))
    assert cli("reproduce", "placement", "--out", "out")[1]["claims"][0]["ours"] == "+0.10%"
    rows = csv.DictReader(Path("out/claims.csv").read_text().splitlines())
    assert [(row["published"], row["ours"], row["unit"]) for row in rows] == [
        ("41.0", "0.1", "%"),
        ("-21.0", "-25.0", "%"),
        ("falls", "-3.0", ""),
        ("27.7", "1.5", "s"),
        ("20%", "-inf", ""),
        ("2.249", "", ""),
    ]


@pytest.mark.parametrize("problem", PAPERS)
def test_every_claims_figures_reach_the_file_without_a_sign_in_text(problem):
    for claim in measured_claims(*paper_of(problem).experiments):
        row = with_numbers({"published": claim.published, "ours": claim.form.format(-1.0)})
        assert isinstance(row["ours"], float)
        assert isinstance(row["published"], float) or row["published"][0] not in "+-"


def test_a_real_experiment(cli):
    claims = cli("reproduce", "placement", "--only", "figure-5")[1]["claims"]
    assert (claims[3]["published"], claims[3]["verdict"]) == ("95.7%", "reproduced")


class Seeds(Sweep):
    """One point and one policy, whose episodes are their own figures."""

    def __init__(self, figures):
        episodes = [SimpleNamespace(value=figure, clairvoyant=False) for figure in figures]
        super().__init__("", {0: SimpleNamespace(problem=None, episodes={"a": episodes})})

    def _values(self, episode, measure):
        return [episode.value]


def judged(holds, figures, one_instance=True, always=False):
    claim = Claim("", "", lambda sweep: sweep.mean("any", "a")[0], holds, "{:g}", always=always)
    return claim.judge(Seeds(figures), one_instance=one_instance)


@pytest.mark.parametrize(
    ("holds", "figures", "verdict"),
    [
        (HIGHER, [-0.2, -0.1, 0.02, 0.03, 0.04], "reproduced"),  # the median counts, and not the mean
        (HIGHER, [-0.005, 0, 0.001, 0.001, 0.01], "a tie"),
        (HIGHER, [0] * 5, "a tie"),
        (HIGHER, [-0.17, -0.1, -0.04, -0.02, 0.9], "on some instances"),  # a lucky one
        (HIGHER, [-0.17, -0.1, -0.04, -0.02, 0.001], "not reproduced"),
        (below(20), [15, 28, 30, 30, 30], "on some instances"),
        (below(20), [20] * 5, "a tie"),
        (at_least(30), range(41), "on some instances"),
        (HIGHER, [np.nan], "not reproduced"),
        (near(21), range(41), "reproduced"),
        (near(39, 0.05), range(41), "on some instances"),  # the central 95% of 0 to 40 are 1 to 39
        (near(39.5, 0.05), range(41), "not reproduced"),
        (near(21), [20] * 20, "not reproduced"),  # close, but no instance gives it
        (near(21), [20] * 19, "reproduced"),  # too few for a spread
        (near(17, 0.05), range(19), "on some instances"),
        (near(9.2, 0.05), range(19), "reproduced"),
    ],
)
def test_verdicts_on_a_paper_with_one_instance(holds, figures, verdict):
    row = judged(holds, figures)
    assert row["verdict"] == verdict
    assert row["cause"] == ("" if verdict == "reproduced" else "The cause is unknown.")


def test_the_mean_is_judged_where_the_paper_gives_one():
    figures = [-0.2, -0.1, 0.02, 0.03, 0.04]
    assert [judged(HIGHER, figures)[key] for key in ("ours", "spread")] == ["0.02", "from -0.19 to 0.039"]
    for row in (judged(HIGHER, figures, one_instance=False), judged(HIGHER, figures, always=True)):
        assert (row["ours"], row["spread"], row["verdict"]) == ("-0.042", "", "not reproduced")
    assert judged(near(21), [20] * 20, one_instance=False)["verdict"] == "reproduced"


def test_with_too_few_instances_for_a_median_the_mean_is_judged():
    row = judged(near(39, 0.05), [0, 20, 30, 40])
    assert (row["ours"], row["spread"], row["verdict"]) == ("22.5", "", "not reproduced")


@given(st.lists(st.floats(-3, 3), min_size=1, max_size=30), st.booleans())
def test_a_claim_and_its_opposite_are_never_both_reproduced(figures, one_instance):
    assert {judged(holds, figures, one_instance)["verdict"] for holds in (HIGHER, LOWER)} != {"reproduced"}


def nearly_level(points, policies, along, among):
    """Its figures lie within 0.1% of each other, and move with these signs along the points and among the policies."""

    def figure(point, policy, measure):
        shift = along * points.index(point) / len(points) + among * policies.index(policy) / len(policies)
        return 0 if measure == "failed" else 1 + shift / 2000

    return Invented(points, policies, figure)


@pytest.mark.parametrize("problem", PAPERS)
def test_no_claim_of_a_lead_or_a_trend_holds_on_a_tie(problem):
    strict = ("above 0", "rise", "falls", "more", "less", "slightly more", "further", "most of it", "converges")
    for experiment, along, among in itertools.product(paper_of(problem).experiments, (-1, 1), (-1, 1)):
        sweep = nearly_level(list(experiment.settings()), list(experiment.policies), along, among)
        for claim in measured_claims(experiment):
            if claim.published.startswith(strict) and "iterations" not in claim.text:  # any count that differs will do
                assert claim.judge(sweep, has_data=True)["verdict"] != "reproduced", claim.text


def test_a_ranking_from_a_table_needs_the_tables_margin():
    (claim,) = (one for one in measured_claims(*paper_of("calendaring").experiments) if "most on 30N50E30R" in one.text)
    assert claim.holds(747.96 / 747.59 - 1)
    assert not claim.holds(0.084)


def test_claims_that_share_their_network_with_a_choice_say_so():
    def independent(problem):
        every = paper_of(problem).experiments
        return [(one.name, claim.text) for one in every for claim in measured_claims(one) if not claim.fitted]

    assert all(name == "figure-6" or "5N5E3R" in text for name, text in independent("calendaring"))
    assert not any("Greedy" in text for name, text in independent("slicing") if name.startswith("figure-10"))
    assert not any("NESF" in text for name, text in independent("slicing") if name in ("table-6", "table-7"))
    assert [name for name, _ in independent("qoe")] == ["super-server"]

"""What a policy declares, and that `bench` goes by that alone."""

import pytest

import mecgym
from mecgym.bench import compare
from mecgym.episodes import Episode, Source
from mecgym.problems import get_problem


def idle(instance):
    return mecgym.Result(get_problem(instance.problem).idle_plan(instance), bound=1e6)


@pytest.mark.parametrize(
    ("name", "declared"),
    [
        ("oracle+time_limit=1", (True, True, False)),
        ("sfs", (False, True, False)),
        ("online", (False, False, False)),
        ("pretrained", (False, False, True)),
        (idle, (False, True, False)),
    ],
)
def test_declarations(name, declared):
    policy = mecgym.make_policy("calendaring", name)
    assert (policy.gives_bound, policy.sees_future, policy.obeys_masks) == declared


def test_gaps_refer_to_the_oracle_under_any_label_and_to_no_other_policy_of_its_name():
    report = compare("placement", {"oracle": idle, "best": "oracle"}, preset="small", episodes=1, time_limit=2)
    assert (report.reference, report.results[0]["gap"]) == ("best", 1.0)
    assert report.bound < 100
    assert compare("placement", {"oracle": idle}, preset="small", episodes=1).bound is None


def test_a_users_planner_is_marked_where_it_could_read_the_future():
    def marked(preset):
        notes = compare("calendaring", [idle, "rule"], preset=preset, episodes=1).notes
        return [note.rpartition(": ")[2] for note in notes if note.startswith("Clairvoyant")]

    assert (marked("dynamic"), marked("small")) == (["idle."], [])


@pytest.mark.parametrize("name", ["greedy", "rule", "random"])
def test_play_gives_each_period_with_its_verdict(name):
    episode = Episode.of(Source("placement", "small", periods=2), 0)
    turns = list(mecgym.make_policy("placement", name).play(episode))
    assert [(turn.instance, turn.result.plan) for turn in turns] == episode.past
    assert [turn.verdict.reward for turn in turns] == [mecgym.evaluate(*one).objective for one in episode.past]


def test_a_table_says_when_its_times_are_of_two_kinds():
    def report(*names):
        return compare("placement", names, preset="small", episodes=5)

    both = report("pretrained", "pretrained+compiled=false", "greedy")
    assert both.results[0]["mean_return"] == both.results[1]["mean_return"]
    note, _ = both.notes  # the other is on the agent's order
    assert "compiled loop (pretrained) " in note
    assert "from Python (pretrained+compiled=false)" in note
    assert "compiled loop" not in both.to_latex()
    assert report("first-fit", "rule").notes == report("random", "rule+compiled=false").notes == []


def test_linear_has_no_layer_and_beats_the_rule(problem):
    assert len(mecgym.make_policy(problem, "linear").weights.bias) == 0
    rule, linear = compare(problem, ["rule", "linear"], seed=10**6, episodes=20).results
    assert linear["mean_return"] > rule["mean_return"]

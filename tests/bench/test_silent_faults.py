"""Figures and notes that could mislead without anything failing."""

import copy
import io
import math
import pickle
import sys
from pathlib import Path

import highspy
import numpy as np
import pytest
from support import make, make_team, make_vec

import mecgym
from mecgym.bench import compare
from mecgym.bench.table import gap_with_interval, mean_return, percent
from mecgym.cli import main
from mecgym.cli.output import Outcome
from mecgym_baselines.linear import Program
from mecgym_train import GroupPPO, SB3VecEnv, ScorerPolicy
from mecgym_train.checkpoint import Checkpoint

SMALL = {"preset": "small", "episodes": 8}


def test_metrics_leave_out_a_planners_failed_episodes():
    greedy = mecgym.make_policy("placement", "greedy")

    def flaky(instance):
        if instance.users.service[0] % 2:
            raise RuntimeError
        return greedy(instance).plan

    instances = [mecgym.generate("placement", "small", seed, split="test") for seed in range(8)]
    loads = [(greedy(one).plan.routing < 0).sum() for one in instances if not one.users.service[0] % 2]
    assert 0 < len(loads) < 8
    assert compare("placement", [flaky], **SMALL).results[0]["metrics"]["cloud_load"] == pytest.approx(np.mean(loads))


@pytest.mark.parametrize(
    ("mean", "half", "text"),
    [
        (0.00305, 0.000213, "0.003050 ± 0.000213"),
        (1165.9, 210.3, "1166 ± 210"),
        (1234.5678, 0.0021, "1234.5678 ± 0.0021"),
        (-5.8741, 0.123, "-5.874 ± 0.123"),
        (248.21, 5.55, "248.2 ± 5.5"),
        (18.0, 1e-15, "18 ± 0"),
    ],
)
def test_an_interval_shows_its_digits(mean, half, text):
    assert mean_return({"mean_return": mean, "ci95": [mean - half, mean + half * (1 - 1e-9)]}) == text


def test_a_small_share_does_not_print_as_zero():
    assert [percent(share) for share in (0.0002, -0.0002, 0.002, 1e-12)] == ["0.02%", "-0.02%", "0.2%", "0.0%"]
    assert gap_with_interval({"gap": 0.01234, "gap_ci95": [0.01231, 0.01237]}) == "1.234% ± 0.003%"


def test_notes_follow_the_policy_and_not_its_label():
    policies = {"SA": "local-search+time_limit=0.02", "local-search": "first-fit"}
    notes = compare("placement", policies, preset="small", aging=5, episodes=1).notes
    assert "Clairvoyant policies can read data that an online policy learns only later. They are: SA." in notes
    notes = compare("placement", {"ours": "rule"}, preset="small", episodes=1, objective=lambda *_: 1.0).notes
    assert any(note.endswith("made for the original problem: ours.") for note in notes)


def test_a_mask_binds_an_agent_that_samples():
    report = compare(
        "placement", ["pretrained+samples=4", "greedy"], **SMALL, mask=lambda _, actions: actions.station < 0
    )
    assert report.results[0]["mean_return"] == 0
    assert any(note.endswith("does not affect policies that make whole plans: greedy.") for note in report.notes)


def test_a_loose_bound_gets_a_note_and_a_proven_one_none():
    def says_so(policies=("oracle",), **how):
        return any("may have left that bound loose" in note for note in compare("placement", policies, **how).notes)

    assert says_so(preset="dynamic", periods=2, episodes=1, time_limit=0.01)
    assert says_so({"best": "oracle+time_limit=0.01"}, preset="dynamic", periods=2, episodes=1)
    assert not says_so(["spr3"], episodes=1)  # far below its relaxation, but for no lack of time
    assert not says_so(preset="small", num_users=8, episodes=1)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_applies_a_mask_once(mode):
    def not_the_first(_, actions):
        return np.arange(len(actions.legal)) != actions.legal.argmax()

    how = {"preset": "small", "num_users": "3..9", "mask": not_the_first}
    native = make_vec("placement", 3, autoreset_mode=mode, **how)
    singles = make_vec("placement", 3, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **how)
    ours, theirs = (env.reset(seed=5) for env in (native, singles))
    for _ in range(60):
        assert (ours[0]["action_mask"] == theirs[0]["action_mask"]).all()
        assert (ours[-1]["overruled"] == theirs[-1].get("overruled", False)).all()
        ours, theirs = [env.step(theirs[0]["action_mask"].argmax(axis=1)) for env in (native, singles)]


def test_a_mask_that_cannot_be_kept_is_told():
    how = {"preset": "small", "num_users": 6, "mask": lambda _, actions: actions.user != 2}
    env, batch = make("placement", **how), SB3VecEnv("placement", 1, **how)
    env.reset(seed=0), batch.reset()
    expected = [False, False, True, False, False, False]
    assert [env.step(env.action_space.n - 1)[4]["overruled"] for _ in range(6)] == expected
    assert [batch.step(np.array([env.action_space.n - 1]))[3][0]["overruled"] for _ in range(6)] == expected
    notes = compare("placement", ["rule", "pretrained+samples=2"], episodes=3, **how).notes
    for name in ("rule", "pretrained+samples=2"):
        assert any(
            note.startswith(f"Your mask ruled out every legal action of {name} in 3 steps of 3 ep") for note in notes
        )


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copies_of_a_team_play_alike_only_once_it_has_a_seed(clone):
    env = make_team("qoe", preset="small")

    def seeds():
        return {clone(env).reset()[1]["server_0"]["seed"] for _ in range(4)}

    assert len(seeds()) == 4
    env.reset(seed=1)
    assert len(seeds()) == 1


def test_highs_takes_one_thread_whatever_the_user_gave_theirs():
    def theirs():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False), highs.setOptionValue("threads", 2)
        highs.addVar(0, 1)
        return highs.run()

    assert theirs() == highspy.HighsStatus.kOk
    program = Program()
    program.add_variables([3.0], upper=2.0)
    assert (program.solve().objective, program.highs.getOptions().threads) == (6, 1)
    assert theirs() == highspy.HighsStatus.kOk
    highspy.Highs.resetGlobalScheduler(True)


def test_output_in_a_code_page_without_greek(monkeypatch):
    monkeypatch.setattr("mecgym.cli.listing.run", lambda _: Outcome({}, "α ± 1"))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "cp1252"))
    assert main(["list"]) == 0
    assert written.getvalue().strip() == b"\\u03b1 \xb1 1"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("gamma", value) for value in (math.nan, -0.1, 1.5)],
        *[("clip_range", value) for value in (-0.2, lambda _: math.nan)],
        *[(name, 0) for name in ("n_epochs", "n_minibatches", "max_grad_norm")],
        *[(name, math.nan) for name in ("learning_rate", "ent_coef")],
    ],
)
def test_group_ppo_checks_its_settings(name, value):
    with pytest.raises(mecgym.InputError, match=f"^{name}: must"):
        GroupPPO(ScorerPolicy, SB3VecEnv("placement", 2, group_size=2, preset="small"), **{name: value})


@pytest.mark.parametrize("offset", [6, 8, 10])  # the version, the flags and the method of an entry
def test_a_checkpoint_with_a_damaged_directory_is_named(tmp_path, offset):
    content = bytearray((Path(__file__).parents[1] / "format-2" / "checkpoint.npz").read_bytes())
    content[content.rindex(b"PK\x01\x02") + offset] = 99
    (tmp_path / "checkpoint.npz").write_bytes(content)
    with pytest.raises(mecgym.InputError, match=r"checkpoint\.npz: is not a checkpoint"):
        Checkpoint.load(tmp_path)

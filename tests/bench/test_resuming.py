"""A resumed run never mixes figures of two settings."""

import functools
import importlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import mecgym
import mecgym_baselines
import mecgym_train
from mecgym.bench import compare
from mecgym.bench.store import installed_digest
from mecgym_train import GroupPPO, ScorerPolicy, train

SMALL = {"preset": "small", "episodes": 2}


def mean(*arguments, **options):
    return compare(*arguments, **options).results[0]["mean_return"]


@pytest.fixture
def knobs(tmp_path, monkeypatch):
    """A module of constants, which the user's `goal` imports."""
    (tmp_path / "knobs.py").write_text("PRICE, CLOSED, POLICY = 0.0, 0, 'greedy'\n")
    (tmp_path / "goal.py").write_text(
        "import knobs, mecgym\n"
        "def worth(instance, plan): return float((plan.routing >= 0).sum()) * (1 - knobs.PRICE)\n"
        "def allowed(instance, actions): return actions.station != knobs.CLOSED\n"
        "def plan(instance): return mecgym.make_policy('placement', knobs.POLICY)(instance)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("knobs")
    for name in ("knobs", "goal"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("first", "second"), [({"order": "work"}, {"order": "worth"}), ({"num_actions": 90}, {"num_actions": 99})]
)
def test_another_form_of_the_environment_is_played_afresh(tmp_path, first, second):
    compare("calendaring", ["random"], out=tmp_path, **SMALL, **first)
    resumed = compare("calendaring", ["random"], out=tmp_path, resume=True, **SMALL, **second)
    assert resumed.results[0]["mean_return"] == mean("calendaring", ["random"], **SMALL, **second)
    assert not any("earlier run" in note for note in resumed.notes)


def test_a_label_may_stand_for_another_policy(tmp_path):
    before = mean("placement", {"ours": "first-fit"}, out=tmp_path, **SMALL)
    resumed = mean("placement", {"ours": "random"}, out=tmp_path, resume=True, **SMALL)
    assert before != resumed == mean("placement", ["random"], **SMALL)


@pytest.mark.parametrize(
    ("hook", "knob"), [({"objective": "goal:worth"}, "PRICE"), ({"mask": "goal:allowed"}, "CLOSED")]
)
def test_a_constant_that_a_hook_imports_counts(tmp_path, knobs, hook, knob):
    how = SMALL | hook | {"out": tmp_path / "out", "resume": True}
    before = mean("placement", ["first-fit"], **how)
    assert (
        "The results and times of 2 episodes come from an earlier run."
        in compare("placement", ["first-fit"], **how).notes
    )
    setattr(knobs, knob, 2)
    assert before != mean("placement", ["first-fit"], **how) == mean("placement", ["first-fit"], **SMALL | hook)


def test_a_users_policy_that_plays_differently_is_refused(tmp_path, knobs):
    compare("placement", ["goal:plan"], out=tmp_path / "out", **SMALL)
    knobs.POLICY = "pretrained"
    with pytest.raises(mecgym.InputError, match="cannot be resumed, since goal:plan now acts differently at seed 0"):
        compare("placement", ["goal:plan"], out=tmp_path / "out", resume=True, **SMALL)


def test_another_model_is_played_afresh(tmp_path):
    for seed in (0, 1):
        model = GroupPPO(ScorerPolicy, "mecgym/Placement-v0", seed=seed)
        notes = compare("placement", [model], out=tmp_path, resume=True, **SMALL).notes
        assert not any("earlier run" in note for note in notes)


def weighted(instance, plan, factor):
    return factor * np.count_nonzero(plan.routing >= 0)


@pytest.mark.filterwarnings("ignore:too few steps")
@pytest.mark.slow
def test_training_does_not_go_on_under_another_objective(tmp_path):
    def run(factor):
        objective = functools.partial(weighted, factor=factor)
        return train(
            "placement", preset="small", num_users=10, steps=3000, objective=objective, out=tmp_path, resume=True
        )

    assert run(1.0)["validation_return"] == run(1.0)["validation_return"]
    with pytest.raises(mecgym.InputError, match=r"checkpoint\.npz: its best agent earned .* has changed"):
        run(2.0)


def test_the_key_is_of_all_installed_files_wherever_they_lie(tmp_path):
    def key(folder):
        code = "from mecgym.bench.store import installed_digest; print(installed_digest())"
        settings = os.environ | {"PYTHONPATH": str(folder)}
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=settings, text=True).strip()

    for package in (mecgym, mecgym_baselines, mecgym_train):
        skipped = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(package.__file__).parent, tmp_path / "site" / package.__name__, ignore=skipped)
    assert key(tmp_path / "site") == installed_digest()
    prices = next((tmp_path / "site").rglob("prices.json"))
    prices.write_text(prices.read_text() + " ")
    assert key(tmp_path / "site") != installed_digest()


def test_a_policy_with_a_time_limit_that_plays_differently_is_played_afresh(tmp_path, knobs):
    def timed(instance, time_limit):
        return mecgym.make_policy("placement", knobs.POLICY)(instance)

    how = SMALL | {"out": tmp_path / "out", "resume": True, "time_limit": 60}
    before = mean("placement", [timed], **how)
    assert any("earlier run" in note for note in compare("placement", [timed], **how).notes)
    knobs.POLICY = "first-fit"
    assert before != mean("placement", [timed], **how) == mean("placement", ["first-fit"], **SMALL)


def test_a_stored_episode_does_not_escape_a_new_hard_limit(tmp_path):
    def slow(instance):
        time.sleep(600 if (tmp_path / "results.json").exists() else 0.2)
        return mecgym.make_policy("placement", "greedy")(instance)

    how = {"preset": "small", "episodes": 1, "out": tmp_path}
    compare("placement", [slow], **how)
    assert compare("placement", [slow], resume=True, hard_limit=0.1, **how).results[0]["statuses"] == {"timeout": 1}

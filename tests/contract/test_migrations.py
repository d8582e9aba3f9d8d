"""Agents and runs of `Calendaring-v0` and of the training stages, both of which have gone."""

import json
import shutil

import numpy as np
import pytest
from gymnasium import spaces
from support import ROOT

import mecgym
from mecgym.bench import compare
from mecgym_train import learning_figure, train
from mecgym_train.checkpoint import Checkpoint

FOLDER = ROOT / "tests" / "format-3-calendaring-v0"
RETURNS = json.loads((FOLDER / "returns.json").read_text())
"""What the release that wrote these files measured."""
V0_FEATURES = "-displacement,-exclusion,-extra_total,-cpu_crowding,-link_crowding,-cpu_wanted,-link_wanted"


def mean_return(policy):
    return compare("calendaring", [policy], split="validation", episodes=4).results[0]["mean_return"]


@pytest.mark.parametrize("options", ["", "+compiled=false"])
@pytest.mark.parametrize("name", RETURNS)
def test_a_stored_agent_earns_what_it_did(name, options):
    assert mean_return(f"{FOLDER / name}{options}") == pytest.approx(RETURNS[name], rel=1e-12)


def test_a_model_is_known_by_the_spaces_of_v0():
    stored, width = json.loads((FOLDER / "linear.json").read_text()), 42
    weights = np.array(stored["linear"][: len(stored["features"])])

    class Model:
        action_space = spaces.Discrete(width)
        observation_space = spaces.Dict(
            action_mask=spaces.Box(0, 1, (width,)),
            candidates=spaces.Box(-1, 1, (width * len(weights),)),
            context=spaces.Box(-1, 1, (len(stored["context"]),)),
        )

        def predict(self, observation):
            scores = observation["candidates"].reshape(width, -1) @ weights
            return np.where(observation["action_mask"] > 0, scores, -np.inf).argmax()

    assert mean_return(Model()) == pytest.approx(RETURNS["linear.json"])


@pytest.mark.slow
def test_a_run_of_v0_resumes_with_its_order_and_features(tmp_path):
    shutil.copy(FOLDER / "run" / "checkpoint.npz", tmp_path)
    before = Checkpoint.load(tmp_path).curve
    with pytest.raises(mecgym.InputError, match=f'"order": "worth", "features": "{V0_FEATURES}"'):
        train("calendaring", preset="small", out=tmp_path, resume=True)
    summary = train("calendaring", preset="small", order="worth", features=V0_FEATURES, out=tmp_path, resume=True)
    after = Checkpoint.load(tmp_path).curve
    assert after[: len(before)] == before != after
    report = compare("calendaring", [summary["agent"]], preset="small", split="validation", episodes=4)
    assert report.results[0]["mean_return"] == pytest.approx(summary["validation_return"], rel=1e-3)


@pytest.mark.parametrize(
    ("problem", "run"), [("calendaring", FOLDER / "stages"), ("placement", FOLDER.parent / "format-1-run")]
)
def test_a_run_in_stages_shows_its_curve_and_is_left_as_it_is(problem, run, tmp_path):
    shutil.copytree(run, folder := tmp_path / "run")
    drawn = [value for line in learning_figure(folder).axes[0].lines for value in line.get_ydata()]
    curve = Checkpoint.load(folder).curve
    assert {point["return"] for point in curve} <= set(drawn)
    with pytest.raises(mecgym.InputError, match=r"cannot be resumed. Its best agent is .*agent.json"):
        train(problem, preset="small", out=folder, resume=True)
    assert (folder / "checkpoint.npz").read_bytes() == (run / "checkpoint.npz").read_bytes()

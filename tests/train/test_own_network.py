"""A user's network in `train`, `bench` and `compare`."""

import json
import sys
from pathlib import Path

import pytest
import safetensors
import torch

import mecgym
from mecgym.bench import compare
from mecgym.engine.seeds import VALIDATION_SEEDS

pytestmark = pytest.mark.slow

NETS = """
from torch import nn

class Flat(nn.Module):
    def __init__(self, space, more=0):
        super().__init__()
        self.layer = nn.Linear(space["candidates"].shape[0] // space["action_mask"].shape[0], 1 + more)

    def forward(self, observation):
        return self.layer(observation["candidates"].unflatten(1, (-1, self.layer.in_features))).flatten(1)

class Wide(Flat):
    def __init__(self, space):
        super().__init__(space, 1)
"""
QUICK = """
baselines = ["first-fit"]
validation_episodes = 16
validations = 2
group-ppo = { groups = 2, group_size = 8, learning_rate = 0.05 }
"""
TRAIN = ("train", "placement", "--preset", "small", "--config", "quick.toml", "--out", "mine", "--steps", 400_000)


@pytest.fixture
def nets(cli, monkeypatch):
    monkeypatch.delitem(sys.modules, "nets", raising=False)
    Path("nets.py").write_text(NETS)
    Path("quick.toml").write_text(QUICK)


def test_it_learns_is_stored_without_pickle_and_plays_once_its_class_is_named(cli, nets):
    status, summary = cli(*TRAIN, "--model", "nets:Flat")
    assert status == 0, summary
    assert summary["validation_return"] > 1.1 * summary["baselines"]["first-fit"]
    with safetensors.safe_open(summary["agent"], "numpy") as file:
        assert sorted(file.keys()) == ["layer.bias", "layer.weight"]
        assert json.loads(file.metadata()["mecgym"])["command"] == summary["command"]
    bench = ("bench", "placement", "--preset", "small", "--seed", VALIDATION_SEEDS.start, "--episodes", 16)
    del sys.modules["nets"]
    assert "name its class, as in mine+model=nets:Flat" in cli(*bench, "--policies", "mine")[1]
    assert "nets" not in sys.modules
    report = cli(*bench, "--policies", "mine+model=nets:Flat")[1]
    assert report["results"][0]["mean_return"] == pytest.approx(summary["validation_return"])
    assert "does not fit the model" in cli(*bench, "--policies", "mine+model=nets:Wide")[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--model", "nets:Wide"), "Wide must give batch × action logits"),
        (("--model", "nets:Narrow"), "cannot load the model nets:Narrow"),
        (("--model", "builtins:repr"), "must make a torch.nn.Module"),
        (("--model", "nets:Flat", "--algorithm", "ppo"), "only group-ppo and rollouts train"),
    ],
)
def test_a_bad_model_gets_a_message(cli, nets, flags, message):
    status, error = cli(*TRAIN, *flags)
    assert status == 2
    assert message in error


def test_compare_takes_a_bare_module_and_masks_it(problem):
    class Earliest(torch.nn.Module):
        def forward(self, observation):
            return -torch.ones_like(observation["action_mask"]).cumsum(dim=1)

    module = Earliest()
    own, rule = compare(problem, {"own": module, "rule": "first-fit"}, preset="small", episodes=2).results
    assert (own["mean_return"], own["failure_rate"]) == (rule["mean_return"], 0)
    assert module.training
    instance = mecgym.generate(problem, "small")
    assert mecgym.make_policy(problem, module)(instance) == mecgym.make_policy(problem, "first-fit")(instance)

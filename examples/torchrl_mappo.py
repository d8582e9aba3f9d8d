"""Train a team of servers or devices with TorchRL's MAPPO.

All agents share one actor, which sees only an agent's own observation. The critic sees the state of the whole team.

    python torchrl_mappo.py [STEPS] [--problem online-offloading]
"""

import argparse
from typing import NamedTuple

import torch
from tensordict.nn import TensorDictModule
from torch import nn
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MaskedCategorical, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss

import mecgym
from mecgym.bench import compare
from mecgym.envs.parallel import ParallelEnv

ROLLOUT_STEPS = 1000
EPOCHS = 4
MINIBATCHES = 4  # in each epoch


class Settings(NamedTuple):
    reward_unit: float  # about the size of one agent's return
    gamma: float
    learning_rate: float
    steps: int
    heuristic: str  # to compare with


SETTINGS = {
    "qoe": Settings(reward_unit=5000, gamma=1.0, learning_rate=0.003, steps=20_000, heuristic="first-fit"),
    "online-offloading": Settings(
        reward_unit=2, gamma=0.8, learning_rate=0.015, steps=4000, heuristic="earliest-finish"
    ),
}

parser = argparse.ArgumentParser()
parser.add_argument("steps", type=int, nargs="?")
parser.add_argument("--problem", choices=SETTINGS, default="qoe")
arguments = parser.parse_args()
problem = arguments.problem
settings = SETTINGS[problem]
steps = arguments.steps or settings.steps

torch.manual_seed(0)
team = ParallelEnv(problem)
env = PettingZooWrapper(team, return_state=True, use_mask=True, categorical_actions=True, seed=0)
(group,) = env.group_map  # "server" or "user"
num_agents = len(team.possible_agents)
num_features = len(team.feature_names)
num_contexts = len(team.context_names)


class Scores(nn.Module):
    """One score for each action, from its own features."""

    def __init__(self, units=32):
        super().__init__()
        self.score = nn.Sequential(nn.Linear(num_features, units), nn.ReLU(), nn.Linear(units, 1))

    def forward(self, observation):
        candidates = observation[..., :-num_contexts]  # the context comes last, and this actor leaves it out
        features = candidates.unflatten(-1, (-1, num_features))
        return 5 * self.score(features)[..., 0]


class Values(nn.Module):
    """One value for each agent, from what all of them see."""

    def __init__(self):
        super().__init__()
        self.value = nn.Sequential(nn.Linear(team.state_space.shape[0], 64), nn.Tanh(), nn.Linear(64, num_agents))

    def forward(self, state):
        return self.value(state)[..., None]


scores = Scores()
actor = ProbabilisticActor(
    TensorDictModule(scores, [(group, "observation", "observation")], [(group, "logits")]),
    in_keys={"logits": (group, "logits"), "mask": (group, "action_mask")},
    out_keys=[env.action_key],
    distribution_class=MaskedCategorical,
    return_log_prob=True,
)
critic = TensorDictModule(Values(), ["state"], [(group, "state_value")])
loss = ClipPPOLoss(actor, critic, entropy_coeff=0.0, normalize_advantage=True, normalize_advantage_exclude_dims=(-2,))
agent_keys = {name: (group, name) for name in ("reward", "action", "done", "terminated")}
loss.set_keys(value=(group, "state_value"), **agent_keys)
loss.make_value_estimator(gamma=settings.gamma, lmbda=1.0)
optimizer = torch.optim.Adam(loss.parameters(), settings.learning_rate)

for _ in range(steps // ROLLOUT_STEPS):
    with torch.no_grad():
        batch = env.rollout(ROLLOUT_STEPS, actor, break_when_any_done=False)
        batch["next", group, "reward"] /= settings.reward_unit
        loss.value_estimator(batch, params=loss.critic_network_params, target_params=loss.target_critic_network_params)
    shuffled = torch.cat([torch.randperm(ROLLOUT_STEPS) for _ in range(EPOCHS)])
    for indices in shuffled.chunk(EPOCHS * MINIBATCHES):
        losses = loss(batch[indices])
        optimizer.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"]).backward()
        optimizer.step()


def member(observation):
    """The best legal action of one agent, from its own observation."""
    with torch.no_grad():
        logits = scores(torch.as_tensor(observation["observation"]))
    is_illegal = torch.as_tensor(observation["action_mask"]) == 0
    return int(logits.masked_fill(is_illegal, -torch.inf).argmax())


policies = {
    "MAPPO": mecgym.make_policy(problem, member, team=True),
    "pretrained-team": "pretrained-team",
    settings.heuristic: settings.heuristic,
}
report = compare(problem, policies)
for result in report.results:
    print(result["policy"], f"{abs(result['mean_return']):.1f}")  # qoe's gain, or online offloading's cost

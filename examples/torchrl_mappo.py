"""TorchRL's MAPPO trains servers or devices as a team, with one shared actor and a critic that sees the state.

python torchrl_mappo.py [STEPS] [--problem online-offloading]
"""

import argparse

import torch
from tensordict.nn import TensorDictModule
from torch import nn
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MaskedCategorical, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss

import mecgym
from mecgym.bench import compare
from mecgym.envs.parallel import ParallelEnv

# The size of one agent's return, the discount, the learning rate, the usual steps, and a policy to compare with.
SETTINGS = {
    "qoe": (5000, 1.0, 0.003, 20_000, "first-fit"),
    "online-offloading": (2, 0.8, 0.015, 4000, "earliest-finish"),
}
parser = argparse.ArgumentParser()
parser.add_argument("steps", type=int, nargs="?")
parser.add_argument("--problem", choices=SETTINGS, default="qoe")
arguments = parser.parse_args()
problem = arguments.problem
reward_unit, gamma, learning_rate, usual_steps, rival = SETTINGS[problem]
steps = arguments.steps or usual_steps

torch.manual_seed(0)
team = ParallelEnv(problem)
env = PettingZooWrapper(team, return_state=True, use_mask=True, categorical_actions=True, seed=0)
(group,) = env.group_map  # "server" or "user"
agents, features, contexts = len(team.possible_agents), len(team.feature_names), len(team.context_names)


class Scores(nn.Module):
    """One score for each action, from its own features."""

    def __init__(self, units=32):
        super().__init__()
        self.score = nn.Sequential(nn.Linear(features, units), nn.ReLU(), nn.Linear(units, 1))

    def forward(self, observation):
        return 5 * self.score(observation[..., :-contexts].unflatten(-1, (-1, features)))[..., 0]


class Values(nn.Module):
    """One value for each agent, from what all of them see."""

    def __init__(self):
        super().__init__()
        self.value = nn.Sequential(nn.Linear(team.state_space.shape[0], 64), nn.Tanh(), nn.Linear(64, agents))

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
of_agent = {name: (group, name) for name in ("reward", "action", "done", "terminated")}
loss.set_keys(value=(group, "state_value"), **of_agent)
loss.make_value_estimator(gamma=gamma, lmbda=1.0)
optimizer = torch.optim.Adam(loss.parameters(), learning_rate)

for _ in range(steps // 1000):
    with torch.no_grad():
        batch = env.rollout(1000, actor, break_when_any_done=False)
        batch["next", group, "reward"] /= reward_unit
        loss.value_estimator(batch, params=loss.critic_network_params, target_params=loss.target_critic_network_params)
    for rows in torch.cat([torch.randperm(1000) for _ in range(4)]).chunk(16):
        losses = loss(batch[rows])
        optimizer.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"]).backward()
        optimizer.step()


def member(observation):
    """An agent sees only its own observation."""
    with torch.no_grad():
        logits = scores(torch.as_tensor(observation["observation"]))
    return int(logits.masked_fill(torch.as_tensor(observation["action_mask"]) == 0, -torch.inf).argmax())


policies = {"MAPPO": mecgym.make_policy(problem, member, team=True), "pretrained-team": "pretrained-team", rival: rival}
for result in compare(problem, policies).results:
    print(result["policy"], f"{abs(result['mean_return']):.1f}")  # the gain, or the cost

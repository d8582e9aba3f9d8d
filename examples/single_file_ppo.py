"""PPO with a critic in one file, with the usual settings, on Gymnasium's vector environment."""

import sys

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical

import mecgym
from mecgym.bench import compare

ENVS, LENGTH, EPOCHS, GAMMA, LAMBDA, CLIP = 8, 128, 4, 0.99, 0.95, 0.2
steps = int(sys.argv[1]) if sys.argv[1:] else 200_000
torch.manual_seed(0)
envs = gym.make_vec("mecgym/PlacementFlat-v0", ENVS, vector_kwargs={"autoreset_mode": "SameStep"})


def network(outputs):
    inputs = envs.single_observation_space.shape[0]
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs))


actor, critic = network(envs.single_action_space.n), network(1)
parameters = [*actor.parameters(), *critic.parameters()]
optimiser = torch.optim.Adam(parameters, 3e-4)
observation = torch.tensor(envs.reset(seed=0)[0])


@torch.no_grad()
def collect():
    """Each step's observation, action, its log-probability, its advantage and the critic's target."""
    global observation
    rollout = []
    for _ in range(LENGTH):
        action = (choices := Categorical(logits=actor(observation))).sample()
        following, reward, over, _, _ = envs.step(action.numpy())
        rollout.append((observation, action, choices.log_prob(action), torch.tensor(reward), torch.tensor(~over)))
        observation = torch.tensor(following)
    seen, actions, old, rewards, going_on = map(torch.stack, zip(*rollout, strict=True))
    values = critic(torch.cat([seen, observation[None]]))[..., 0]
    advantages = rewards.float() + GAMMA * going_on * values[1:] - values[:-1]
    for time in reversed(range(LENGTH - 1)):
        advantages[time] += GAMMA * LAMBDA * going_on[time] * advantages[time + 1]
    return [tensor.flatten(0, 1) for tensor in (seen, actions, old, advantages, advantages + values[:-1])]


for _ in range(steps // (ENVS * LENGTH)):
    batch = collect()
    for rows in (rows for _ in range(EPOCHS) for rows in torch.randperm(ENVS * LENGTH).split(128)):
        seen, actions, old, advantages, targets = (tensor[rows] for tensor in batch)
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        ratio = (Categorical(logits=actor(seen)).log_prob(actions) - old).exp()
        gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages).mean()
        optimiser.zero_grad()
        (0.5 * (critic(seen)[:, 0] - targets).square().mean() - gain).backward()
        nn.utils.clip_grad_norm_(parameters, 0.5)
        optimiser.step()

agent = mecgym.make_policy("placement", actor, flat=True)
for result in compare("placement", {"PPO": agent, "rule": "rule", "first-fit": "first-fit"}).results:
    print(result["policy"], result["mean_return"])

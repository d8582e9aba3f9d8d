"""PPO in one file, on the native vector environment, with one scorer shared by all candidates."""

import sys

import gymnasium as gym
import torch
from torch import nn

ENVS, ROLLOUT, LAMBDA, CLIP = 16, 32, 0.9, 0.2
steps = int(sys.argv[1]) if sys.argv[1:] else 200_000
torch.manual_seed(0)

envs = gym.make_vec("mecgym:mecgym/Placement-v0", ENVS, preset="small", autoreset_mode="SameStep")
actions = envs.single_action_space.n
inputs = len(envs.feature_names) + len(envs.context_names)
actor = nn.Sequential(nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 1))
critic = nn.Sequential(nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 1))
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], 3e-3)


def tensors(observation):
    candidates = torch.tensor(observation["candidates"]).reshape(ENVS, actions, -1)
    context = torch.tensor(observation["context"])[:, None].expand(-1, actions, -1)
    return torch.cat([candidates, context], dim=-1), torch.tensor(observation["action_mask"])


def forward(x, mask):
    policy = torch.distributions.Categorical(logits=actor(x)[..., 0].masked_fill(mask == 0, -1e9))
    return policy, 10 * (critic(x)[..., 0] * mask).sum(-1) / mask.sum(-1)


state = tensors(envs.reset(seed=2_000_000)[0])  # seeds from 2,000,000 on are for training
running, returns = torch.zeros(ENVS), []
for _ in range(steps // (ENVS * ROLLOUT)):
    rollout = []
    with torch.no_grad():
        for _ in range(ROLLOUT):
            policy, value = forward(*state)
            action = policy.sample()
            observation, reward, over, _, _ = envs.step(action.numpy())
            reward, over = torch.tensor(reward, dtype=torch.float32), torch.tensor(over)
            rollout.append((*state, action, policy.log_prob(action), value, reward, over))
            state = tensors(observation)
            running += reward
            returns += running[over].tolist()
            running[over] = 0
        x, mask, action, log_prob, value, reward, over = map(torch.stack, zip(*rollout, strict=True))
        advantage, later, next_value = torch.zeros_like(value), 0, forward(*state)[1]
        for t in reversed(range(ROLLOUT)):
            advantage[t] = later = reward[t] + ~over[t] * (next_value + LAMBDA * later) - value[t]
            next_value = value[t]
    for _ in range(4):
        policy, new_value = forward(x, mask)
        ratio = (policy.log_prob(action) - log_prob).exp()
        gain = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
        loss = -torch.min(ratio * gain, ratio.clamp(1 - CLIP, 1 + CLIP) * gain).mean()
        optimiser.zero_grad()
        (loss + 0.01 * (new_value - value - advantage).square().mean()).backward()
        optimiser.step()

print("PPO", sum(returns[-100:]) / len(returns[-100:]))

"""Train PPO with a critic in a single file, in the style of CleanRL, on Gymnasium's vector environment.

Nothing in the training loop is specific to mecgym but the id of the flat environment.

    python single_file_ppo.py [STEPS]
"""

import sys

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical

import mecgym
from mecgym.bench import compare

NUM_ENVS = 8
ROLLOUT_STEPS = 128
BATCH_SIZE = NUM_ENVS * ROLLOUT_STEPS
MINIBATCH_SIZE = 128
EPOCHS = 4
GAMMA = 0.99
GAE_LAMBDA = 0.95
CLIP = 0.2

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
torch.manual_seed(0)
envs = gym.make_vec("mecgym/PlacementFlat-v0", NUM_ENVS, vector_kwargs={"autoreset_mode": "SameStep"})


def network(outputs):
    inputs = envs.single_observation_space.shape[0]
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs))


actor = network(envs.single_action_space.n)
critic = network(1)
parameters = [*actor.parameters(), *critic.parameters()]
optimiser = torch.optim.Adam(parameters, lr=3e-4)


@torch.no_grad()
def collect(observation):
    """Take steps from this observation on. Returns them as a batch, and the observation that comes next."""
    transitions = []
    for _ in range(ROLLOUT_STEPS):
        distribution = Categorical(logits=actor(observation))
        action = distribution.sample()
        log_prob = distribution.log_prob(action)
        next_observation, reward, terminated, _, _ = envs.step(action.numpy())
        transitions.append((observation, action, log_prob, torch.tensor(reward), torch.tensor(~terminated)))
        observation = torch.tensor(next_observation)
    observations, actions, log_probs, rewards, continues = map(torch.stack, zip(*transitions, strict=True))

    # Generalised advantage estimation
    values = critic(torch.cat([observations, observation.unsqueeze(0)])).squeeze(-1)
    advantages = rewards.float() + GAMMA * continues * values[1:] - values[:-1]
    for step in reversed(range(ROLLOUT_STEPS - 1)):
        advantages[step] += GAMMA * GAE_LAMBDA * continues[step] * advantages[step + 1]
    returns = advantages + values[:-1]

    batch = [tensor.flatten(0, 1) for tensor in (observations, actions, log_probs, advantages, returns)]
    return batch, observation


def update(observations, actions, old_log_probs, advantages, returns):
    """Take one gradient step on a minibatch."""
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    log_probs = Categorical(logits=actor(observations)).log_prob(actions)
    ratio = (log_probs - old_log_probs).exp()
    clipped_ratio = ratio.clamp(1 - CLIP, 1 + CLIP)
    policy_loss = -torch.min(ratio * advantages, clipped_ratio * advantages).mean()
    value_loss = (critic(observations).squeeze(-1) - returns).square().mean()

    optimiser.zero_grad()
    (policy_loss + 0.5 * value_loss).backward()
    nn.utils.clip_grad_norm_(parameters, 0.5)
    optimiser.step()


first_observation, _ = envs.reset(seed=0)
observation = torch.tensor(first_observation)
for _ in range(steps // BATCH_SIZE):
    batch, observation = collect(observation)
    for _ in range(EPOCHS):
        for indices in torch.randperm(BATCH_SIZE).split(MINIBATCH_SIZE):
            update(*(tensor[indices] for tensor in batch))

agent = mecgym.make_policy("placement", actor, flat=True)  # flat=True: it expects the flat environment's observations
report = compare("placement", {"PPO": agent, "rule": "rule", "first-fit": "first-fit"})
for result in report.results:
    print(result["policy"], result["mean_return"])

"""TorchRL through its Gymnasium wrapper: a masked actor, trained by REINFORCE."""

import sys

import gymnasium as gym
import torch
from tensordict.nn import InteractionType, TensorDictModule
from torchrl.envs import GymWrapper
from torchrl.modules import MaskedCategorical, ProbabilisticActor

steps = int(sys.argv[1]) if sys.argv[1:] else 20_000
torch.manual_seed(0)
plain = gym.make("mecgym:mecgym/Placement-v0", preset="small", strict=True)
env = GymWrapper(plain, categorical_action_encoding=True)


class Scorer(torch.nn.Linear):
    def forward(self, candidates, mask):
        return super().forward(candidates.reshape(*mask.shape, -1))[..., 0], mask > 0


scorer = Scorer(len(plain.unwrapped.feature_names), 1)
actor = ProbabilisticActor(
    TensorDictModule(scorer, in_keys=["candidates", "action_mask"], out_keys=["logits", "mask"]),
    in_keys=["logits", "mask"],
    distribution_class=MaskedCategorical,
    default_interaction_type=InteractionType.RANDOM,
)
optimiser = torch.optim.Adam(scorer.parameters(), 0.1)
for iteration in range(max(steps // 400, 1)):
    episodes = []
    for _ in range(4):  # the same instance four times, so that their mean is a fair baseline
        env.set_seed(2_000_000 + iteration)
        with torch.no_grad():
            episodes.append(env.rollout(1000, actor))
    returns = torch.stack([episode["next", "reward"].sum() for episode in episodes])
    log_probs = torch.stack([actor.get_dist(episode).log_prob(episode["action"]).sum() for episode in episodes])
    optimiser.zero_grad()
    (-(returns - returns.mean()) * log_probs).mean().backward()
    optimiser.step()
print("TorchRL", returns.mean().item())

"""TorchRL through its Gymnasium wrapper: a masked actor, trained by REINFORCE on groups of plays."""

import sys

import gymnasium as gym
import torch
from tensordict.nn import InteractionType, TensorDictModule
from torchrl.envs import GymWrapper
from torchrl.modules import MaskedCategorical, ProbabilisticActor

from mecgym.bench import compare

ENVS, GROUP, REQUESTS = 128, 16, 100
steps = int(sys.argv[1]) if sys.argv[1:] else 500_000
torch.manual_seed(0)
plain = gym.make_vec(
    "mecgym/Placement-v0", ENVS, group_size=GROUP, preset="small", split="train", autoreset_mode="SameStep"
)


class NoResetInfo(gym.vector.VectorWrapper):
    """TorchRL expects each key of a reset's info, such as the seed, at every step."""

    autoreset_mode = gym.vector.AutoresetMode.SAME_STEP

    def reset(self, **arguments):
        return self.env.reset(**arguments)[0], {}


env = GymWrapper(NoResetInfo(plain), categorical_action_encoding=True)
env.set_seed(0)


class Scorer(torch.nn.Sequential):
    def forward(self, observation):
        return super().forward(observation["candidates"].reshape(*observation["action_mask"].shape, -1))[..., 0]


def logits_and_mask(candidates, mask):
    return scorer({"candidates": candidates, "action_mask": mask}), mask > 0


scorer = Scorer(torch.nn.Linear(len(plain.feature_names), 32), torch.nn.ReLU(), torch.nn.Linear(32, 1))
actor = ProbabilisticActor(
    TensorDictModule(logits_and_mask, in_keys=["candidates", "action_mask"], out_keys=["logits", "mask"]),
    in_keys=["logits", "mask"],
    distribution_class=MaskedCategorical,
    default_interaction_type=InteractionType.RANDOM,
)
optimiser = torch.optim.Adam(scorer.parameters(), 0.05)
for _ in range(max(steps // (ENVS * REQUESTS), 1)):
    with torch.no_grad():
        episodes = env.rollout(REQUESTS, actor)
    returns = episodes["next", "reward"].reshape(-1, GROUP, REQUESTS).sum(dim=2)
    ahead = (returns - returns.mean(dim=1, keepdim=True)).flatten()  # of the other plays of the same instance
    optimiser.zero_grad()
    (-ahead * actor.get_dist(episodes).log_prob(episodes["action"]).sum(dim=1)).mean().backward()
    optimiser.step()

for result in compare("placement", {"TorchRL": scorer, "first-fit": "first-fit"}, preset="small", episodes=20).results:
    print(result["policy"], result["mean_return"])

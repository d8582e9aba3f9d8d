"""Train PPO from TorchRL's parts, through its wrapper for Gymnasium.

The wrapper needs a vector environment that resets in the step that ends an episode.

    python torchrl_ppo.py [STEPS]
"""

import sys

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import GymWrapper
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import mecgym
from mecgym.bench import compare

NUM_ENVS = 16
ROLLOUT_STEPS = 128
EPOCHS = 4
MINIBATCHES = 8

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
torch.manual_seed(0)
gym_envs = gym.make_vec("mecgym/PlacementFlat-v0", NUM_ENVS, vector_kwargs={"autoreset_mode": "SameStep"})
num_inputs = gym_envs.single_observation_space.shape[0]
num_actions = int(gym_envs.single_action_space.n)
env = GymWrapper(gym_envs, categorical_action_encoding=True)
env.set_seed(0)

network = MLP(num_inputs, num_actions, num_cells=[64, 64])
actor = ProbabilisticActor(
    TensorDictModule(network, in_keys=["observation"], out_keys=["logits"]),
    in_keys=["logits"],
    distribution_class=torch.distributions.Categorical,
    default_interaction_type="random",
    return_log_prob=True,
)
critic = ValueOperator(MLP(num_inputs, 1, num_cells=[64, 64]), in_keys=["observation"])
add_advantages = GAE(gamma=0.99, lmbda=0.95, value_network=critic)
loss = ClipPPOLoss(actor, critic)
optimiser = torch.optim.Adam(loss.parameters(), 1e-3)

state = env.reset()
for _ in range(steps // (NUM_ENVS * ROLLOUT_STEPS)):
    with torch.no_grad():
        rollout = env.rollout(ROLLOUT_STEPS, actor, auto_reset=False, break_when_any_done=False, tensordict=state)
        state = env.maybe_reset(env.step_mdp(rollout[:, -1]))
        rollout = add_advantages(rollout).reshape(-1)
    for _ in range(EPOCHS):
        for indices in torch.randperm(len(rollout)).chunk(MINIBATCHES):
            losses = loss(rollout[indices])
            optimiser.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
            optimiser.step()

agent = mecgym.make_policy("placement", network, flat=True)  # flat=True: it expects the flat environment's observations
report = compare("placement", {"TorchRL": agent, "rule": "rule", "first-fit": "first-fit"})
for result in report.results:
    print(result["policy"], result["mean_return"])

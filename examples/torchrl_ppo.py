"""PPO from TorchRL's parts, through its Gymnasium wrapper."""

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

ENVS, LENGTH = 16, 128
steps = int(sys.argv[1]) if sys.argv[1:] else 100_000
torch.manual_seed(0)
batch = gym.make_vec("mecgym/PlacementFlat-v0", ENVS, vector_kwargs={"autoreset_mode": "SameStep"})
inputs, actions = batch.single_observation_space.shape[0], int(batch.single_action_space.n)
env = GymWrapper(batch, categorical_action_encoding=True)
env.set_seed(0)

network = MLP(inputs, actions, num_cells=[64, 64])
actor = ProbabilisticActor(
    TensorDictModule(network, in_keys=["observation"], out_keys=["logits"]),
    in_keys=["logits"],
    distribution_class=torch.distributions.Categorical,
    default_interaction_type="random",
    return_log_prob=True,
)
critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64]), in_keys=["observation"])
advantages, loss = GAE(gamma=0.99, lmbda=0.95, value_network=critic), ClipPPOLoss(actor, critic)
optimiser = torch.optim.Adam(loss.parameters(), 1e-3)

state = env.reset()
for _ in range(steps // (ENVS * LENGTH)):
    with torch.no_grad():
        rollout = env.rollout(LENGTH, actor, auto_reset=False, break_when_any_done=False, tensordict=state)
        state = env.maybe_reset(env.step_mdp(rollout[:, -1]))
        rollout = advantages(rollout).reshape(-1)
    for rows in (rows for _ in range(4) for rows in torch.randperm(len(rollout)).chunk(8)):
        terms = loss(rollout[rows])
        optimiser.zero_grad()
        (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
        optimiser.step()

agent = mecgym.make_policy("placement", network, flat=True)
for result in compare("placement", {"TorchRL": agent, "rule": "rule", "first-fit": "first-fit"}).results:
    print(result["policy"], result["mean_return"])

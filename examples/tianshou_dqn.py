"""DQN of Tianshou 2."""

import sys

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

from mecgym.bench import compare

ENVS = 8
steps = int(sys.argv[1]) if sys.argv[1:] else 60_000
torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002  Tianshou explores with NumPy's global generator
envs = DummyVectorEnv([lambda: gym.make("mecgym/PlacementFlat-v0")] * ENVS)
envs.seed(0)
observations, actions = envs.observation_space[0], envs.action_space[0]

network = Net(state_shape=observations.shape, action_shape=actions.n, hidden_sizes=[64, 64])
policy = DiscreteQLearningPolicy(model=network, observation_space=observations, action_space=actions, eps_training=0.2)
algorithm = DQN(policy=policy, optim=AdamOptimizerFactory(lr=3e-4), target_update_freq=1000)
algorithm.run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(algorithm, envs, VectorReplayBuffer(steps, ENVS), exploration_noise=True),
        max_epochs=1,
        epoch_num_steps=steps,
        collection_step_num_env_steps=10 * ENVS,
        update_step_num_gradient_steps_per_sample=0.2,
        show_progress=False,
    )
)

for result in compare("placement", {"Tianshou": policy, "rule": "rule", "first-fit": "first-fit"}).results:
    print(result["policy"], result["mean_return"])

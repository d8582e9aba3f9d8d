"""Train the DQN of Tianshou 2.

The trained policy knows its spaces, so `compare` takes it as it is.

    python tianshou_dqn.py [STEPS]
"""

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

from mecgym.bench import compare  # any import from mecgym registers the environments

NUM_ENVS = 8
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 60_000
torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002  Tianshou explores with NumPy's global generator

envs = DummyVectorEnv([lambda: gym.make("mecgym/PlacementFlat-v0")] * NUM_ENVS)
envs.seed(0)
observation_space = envs.observation_space[0]
action_space = envs.action_space[0]

network = Net(state_shape=observation_space.shape, action_shape=action_space.n, hidden_sizes=[64, 64])
policy = DiscreteQLearningPolicy(
    model=network, observation_space=observation_space, action_space=action_space, eps_training=0.2
)
algorithm = DQN(policy=policy, optim=AdamOptimizerFactory(lr=3e-4), target_update_freq=1000)
collector = Collector(algorithm, envs, VectorReplayBuffer(steps, NUM_ENVS), exploration_noise=True)
algorithm.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=steps,
        collection_step_num_env_steps=10 * NUM_ENVS,
        update_step_num_gradient_steps_per_sample=0.2,
        show_progress=False,
    )
)

report = compare("placement", {"Tianshou": policy, "rule": "rule", "first-fit": "first-fit"})
for result in report.results:
    print(result["policy"], result["mean_return"])

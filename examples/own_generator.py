"""Your own instances under your own id. New data needs a generator, never a subclass."""

import gymnasium as gym
import numpy as np

import mecgym
from mecgym.problems.placement import Instance


def highway(rng: np.random.Generator) -> Instance:
    """Six stations along a road. Each of 200 cars sees two neighbours."""
    stretch = rng.integers(5, size=200)
    return Instance(
        stations={"storage": [30] * 6, "cpu": [8] * 6, "uplink": [40] * 6, "downlink": [80] * 6},
        services={name: rng.uniform(0.1, 3, 40) for name in ("storage", "cpu", "uplink", "downlink", "weight")},
        users={"service": rng.integers(40, size=200), "coverage": np.stack([stretch, stretch + 1], axis=1)},
    )


gym.register(
    "lab/Highway-v0",
    entry_point="mecgym.envs:StepEnv",
    vector_entry_point="mecgym.envs:StepVectorEnv",
    kwargs={"problem": "placement", "generator": highway, "num_actions": 3},
)

env = gym.make("lab/Highway-v0")
env.reset(seed=0)
policy, total, over = mecgym.make_policy("placement", "spr3"), 0.0, False
while not over:
    _, reward, over, _, _ = env.step(policy.act(env))
    total += reward
print("spr3", total)

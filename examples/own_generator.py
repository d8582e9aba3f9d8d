"""Draw instances with your own code, and register them under your own environment id.

You need only a function from NumPy's random generator to an instance, and no subclass of the environment.

    python own_generator.py
"""

import gymnasium as gym
import numpy as np

import mecgym
from mecgym.problems.placement import Instance

STATIONS, SERVICES, CARS = 6, 40, 200


def highway(rng: np.random.Generator) -> Instance:
    """Stations stand along a road, and each car is in range of the one behind it and the one ahead."""
    behind = rng.integers(STATIONS - 1, size=CARS)
    capacities = {"storage": 30, "cpu": 8, "uplink": 40, "downlink": 80}
    stations = {resource: [capacity] * STATIONS for resource, capacity in capacities.items()}
    services = {column: rng.uniform(0.1, 3, SERVICES) for column in (*capacities, "weight")}
    users = {
        "service": rng.integers(SERVICES, size=CARS),
        "coverage": np.stack([behind, behind + 1], axis=1),
    }
    return Instance(stations=stations, services=services, users=users)


gym.register(
    "lab/Highway-v0",
    entry_point="mecgym.envs:StepEnv",
    vector_entry_point="mecgym.envs:StepVectorEnv",
    kwargs={"problem": "placement", "generator": highway, "num_actions": 3},  # two stations and the cloud
)

if __name__ == "__main__":
    env = gym.make("lab/Highway-v0")
    policy = mecgym.make_policy("placement", "spr3")
    env.reset(seed=0)
    episode_return, terminated = 0.0, False
    while not terminated:
        _, reward, terminated, _, _ = env.step(policy.act(env))
        episode_return += reward
    print("spr3", episode_return)

"""A large-neighbourhood search around the trained agent: open some of a plan's requests, and let it decide them again.

mecgym bench placement --policies ruin_and_recreate:ruin_and_recreate,pretrained,local-search --time-limit 1
"""

import time

import gymnasium as gym
import numpy as np

import mecgym

CLOUD = -1


def ruined(instance, plan, rng, share=0.4):
    """The plan without some of the requests at two neighbouring stations. In a partial plan, the cloud's are open."""
    user = rng.integers(len(instance.users))
    stations = rng.permutation(instance.users.coverage[user])[:2]
    is_nearby = np.isin(plan.routing, stations)
    is_drawn = rng.random(len(instance.users)) < share
    return plan.replace(routing=np.where(is_nearby & is_drawn, CLOUD, plan.routing))


def ruin_and_recreate(instance, time_limit=1.0, seed=0):
    """A planner for placement."""
    deadline = time.perf_counter() + time_limit
    rng = np.random.default_rng(seed)
    agent = mecgym.make_policy("placement", "pretrained")
    env = gym.make("mecgym/Placement-v0", instance=instance, order=agent.order).unwrapped

    env.reset()
    best_return = agent.finish(env)
    best_plan = env.plan()

    while time.perf_counter() < deadline and CLOUD in best_plan.routing:
        env.reset(options={"plan": ruined(instance, best_plan, rng)})

        # The rewards include those for the requests that stayed, so they sum to the whole objective.
        new_return = agent.finish(env)

        # A plan that is just as good is accepted too, so that the search drifts across plateaus.
        if new_return >= best_return:
            best_return = new_return
            best_plan = env.plan()
    return best_plan


if __name__ == "__main__":
    from mecgym.bench import compare

    for result in compare("placement", [ruin_and_recreate, "pretrained"], episodes=3, time_limit=1).results:
        print(result["policy"], f"{result['mean_return']:.1f}")

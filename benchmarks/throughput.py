"""Steps a second, beside CartPole-v1 in the same run, for the performance page.

Jumanji and mobile-env get a table too where they are installed: pip install mobile-env jumanji dm-tree

Resets, instance generation, observations and masks count. Choosing the random legal actions does not.
"""

from __future__ import annotations

import argparse
import importlib.util
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np
from pages import PERFORMANCE, fill, measured_on, table

from mecgym.envs.rollout import random_legal
from mecgym.registration import BUILT_IN, step_id

BATCH = 256
CARTPOLE = "CartPole-v1"
SECONDS, ROUNDS = 0.2, 9
Timer: TypeAlias = Callable[[float], float]
"""Seconds to run for → steps a second."""
Clock: TypeAlias = Callable[[], float]


def rate(env: Any, seconds: float, clock: Clock = time.perf_counter) -> float:
    """Of whole episodes, so that resets have their true share. A step that only resets a row is no step."""
    rng = np.random.default_rng(0)
    rows = getattr(env, "num_envs", 0)
    observation, _ = env.reset(seed=0)
    masked = isinstance(observation, dict) and "action_mask" in observation
    spent, steps, episodes, resetting = 0.0, 0, 0, 0
    while spent < seconds or not episodes or (resetting == 0 and spent < 3 * seconds):
        action = random_legal(rng, observation["action_mask"]) if masked else env.action_space.sample()
        began = clock()
        observation, _, terminated, truncated, _ = env.step(action)
        if not rows and (terminated or truncated):
            observation, _ = env.reset()
        spent += clock() - began
        steps += rows - resetting if rows else 1
        resetting = int(np.sum(terminated | truncated))
        episodes += resetting
    if rows:
        began = clock()
        env.step(action)
        spent += clock() - began
        steps += rows - resetting
    return steps / spent


def timer(env: Any, clock: Clock = time.perf_counter) -> Timer:
    rate(env, 0.0)  # the first episodes load compiled code
    return partial(rate, env, clock=clock)


def alternate(own: Timer, reference: Timer, seconds: float, rounds: int) -> tuple[float, float]:
    """The median rate, and its median ratio to the reference measured just before it."""
    pairs = [(reference(seconds), own(seconds)) for _ in range(rounds)]
    return statistics.median(steps for _, steps in pairs), statistics.median(steps / base for base, steps in pairs)


def peers(cartpole: Timer, cartpoles: Timer) -> Iterator[tuple[str, Timer, Timer]]:
    """Those that are installed, each with its reference."""
    if importlib.util.find_spec("mobile_env"):
        for size in ("small", "large"):
            yield f"mobile-env, {size}", timer(gym.make(f"mobile_env:mobile-{size}-central-v0")), cartpole
    if importlib.util.find_spec("jumanji"):
        for name in ("Knapsack-v1", "CVRP-v1"):
            yield f"Jumanji's {name}, batch of {BATCH}", jumanji_timer(name), cartpoles


def jumanji_timer(name: str) -> Timer:
    import jax
    import jumanji
    from jumanji.wrappers import VmapAutoResetWrapper

    env = VmapAutoResetWrapper(jumanji.make(name))
    state, outcome = jax.jit(env.reset)(jax.random.split(jax.random.PRNGKey(0), BATCH))
    step, rng = jax.jit(env.step), np.random.default_rng(0)

    def steps_a_second(seconds: float) -> float:
        nonlocal state, outcome
        times: list[float] = []
        while sum(times) <= seconds:
            action = random_legal(rng, np.asarray(outcome.observation.action_mask)).astype(np.int32)
            began = time.perf_counter()
            state, outcome = jax.block_until_ready(step(state, action))
            times.append(time.perf_counter() - began)
        return BATCH * len(times) / sum(times)

    steps_a_second(0.0), steps_a_second(0.0)  # the first two calls compile
    return steps_a_second


def cells(own: Timer, reference: Timer) -> tuple[str, str]:
    """The steps a second, and their ratio to the reference's."""
    steps, ratio = alternate(own, reference, SECONDS, ROUNDS)
    return f"{steps:,.0f}", f"{ratio:.2g}"


def row_of(problem: str) -> dict[str, str]:
    """In CPU time, on which other work on the machine has little bearing."""
    name, cpu_timer = step_id(problem), partial(timer, clock=time.process_time)
    single = cells(cpu_timer(gym.make(name)), cpu_timer(gym.make(CARTPOLE)))
    batch = cells(cpu_timer(gym.make_vec(name, BATCH, threads=1)), cpu_timer(gym.make_vec(CARTPOLE, BATCH)))
    titles = ("Problem", "Single", "Of CartPole", f"Batch of {BATCH}", "Of CartPole's batch")
    return dict(zip(titles, (problem, *single, *batch), strict=True))


def gain_by_threads(problem: str, rows: int) -> str:
    batch = partial(gym.make_vec, step_id(problem), rows)
    _, gain = alternate(timer(batch()), timer(batch(threads=1)), seconds=1.0, rounds=3)
    return f"{gain:.2f}"


def peer_rows() -> Iterator[dict[str, str]]:
    for name, own, reference in peers(timer(gym.make(CARTPOLE)), timer(gym.make_vec(CARTPOLE, BATCH))):
        steps, ratio = cells(own, reference)
        yield {"Library": name, "Steps a second": steps, "Of CartPole, or of its batch": ratio}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--threads", action="store_true", help="only print what threads gain, on an idle machine")
    if parser.parse_args().threads:
        for problem in BUILT_IN:
            print(problem, *(f"batch of {rows}: {gain_by_threads(problem, rows)}" for rows in (BATCH, 4096)))
        return
    fill(PERFORMANCE, "throughput", table([row_of(problem) for problem in BUILT_IN]), measured_on())
    if installed := list(peer_rows()):
        fill(PERFORMANCE, "peers", table(installed), measured_on())


if __name__ == "__main__":
    main()

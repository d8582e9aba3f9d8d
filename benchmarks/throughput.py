"""Steps a second, beside CartPole-v1 in the same run, and beside Jumanji and mobile-env where they are installed.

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

from mecgym.envs.rollout import random_legal
from mecgym.registration import PAPERS, step_id

BATCH = 256
Timer: TypeAlias = Callable[[float], float]
"""Seconds to play for → steps a second."""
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


def compare(make: Callable[[], Any], reference: Callable[[], Any], seconds: float, rounds: int) -> tuple[float, float]:
    return alternate(timer(make()), timer(reference()), seconds, rounds)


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


def against_cartpole(make: Callable[[str], Any], problem: str, seconds: float, rounds: int) -> str:
    """In CPU time, on which other work on the machine has little bearing."""
    own, cartpole = (timer(make(name), time.process_time) for name in (step_id(problem), "CartPole-v1"))
    return "{:,.0f} | {:.2g}".format(*alternate(own, cartpole, seconds, rounds))


def on_one_thread(name: str) -> Any:
    return gym.make_vec(name, BATCH, **({} if name == "CartPole-v1" else {"threads": 1}))


def gain_by_threads(problem: str, rows: int) -> str:
    batch = partial(gym.make_vec, step_id(problem), rows)
    return f"{compare(batch, partial(batch, threads=1), 1.0, 3)[1]:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PAPERS))
    parser.add_argument("--seconds", type=float, default=0.2, help="for each measurement")
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--threads", action="store_true", help="also measure what threads gain, on an idle machine")
    arguments = parser.parse_args()
    how = arguments.seconds, arguments.rounds
    print(f"| Environment | Single | Of CartPole | Batch of {BATCH} | Of CartPole's batch |\n| --- |" + " ---: |" * 4)
    for problem in arguments.problems:
        single, batch = (against_cartpole(make, problem, *how) for make in (gym.make, on_one_thread))
        print(f"| {problem} | {single} | {batch} |", flush=True)
    if arguments.threads:
        print(f"\n| All cores over one | Batch of {BATCH} | Batch of 4096 |\n| --- | ---: | ---: |")
        for problem in arguments.problems:
            print(f"| {problem} | {gain_by_threads(problem, BATCH)} | {gain_by_threads(problem, 4096)} |", flush=True)
    cartpole, cartpoles = partial(gym.make, "CartPole-v1"), partial(gym.make_vec, "CartPole-v1", BATCH)
    if installed := list(peers(timer(cartpole()), timer(cartpoles()))):
        print("\n| Peer | Steps a second | Of CartPole, or of its batch |\n| --- | ---: | ---: |")
    for name, own, reference in installed:
        print("| {} | {:,.0f} | {:.2g} |".format(name, *alternate(own, reference, *how)), flush=True)


if __name__ == "__main__":
    main()

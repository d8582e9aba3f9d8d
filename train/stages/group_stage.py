"""`GroupPPO` as a stage of `train`."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import ConvertCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from torch import nn

from mecgym.engine.seeds import draw_training_seed
from mecgym.envs.episodes import observation_space

from ..config import GROUP_PPO
from ..group_ppo import Cosine, GroupPPO
from ..modules import arrays_of, build, load_arrays
from ..networks import ScorerNetwork
from ..scorer_policy import ScorerPolicy
from ..vec_env import SB3VecEnv
from .job import Arrays, Job
from .ppo import sharpness

_ENOUGH_UPDATES = 20
_WEIGHTS, _ADAM = "weights:", "adam:"


def weights_of(state: Arrays) -> Arrays:
    return {key.removeprefix(_WEIGHTS): array for key, array in state.items() if key.startswith(_WEIGHTS)}


def state_with(weights: Arrays) -> Arrays:
    return {_WEIGHTS + name: array for name, array in weights.items()}


def network_with(job: Job, weights: Arrays) -> nn.Module:
    model, arguments = _model(job)
    source = job.source
    network = build(model, observation_space(source.problem, source.width, source.observation), **arguments)
    load_arrays(network, weights)
    return network.eval()


def _model(job: Job) -> tuple[Any, dict[str, int]]:
    settings, earlier = job.config.group_ppo, job.config.units * (len(job.config.stages) > 1)
    sizes = {"units": max(settings.units, earlier), "second_units": settings.second_units}
    return (ScorerNetwork, sizes) if job.model is None else (job.model, {})


def compare_plays(job: Job, state: Arrays, done: int) -> Iterator[tuple[int, int]]:
    """One iteration is the stretch between two validations. Each begins with new seeds, so it needs no environment's
    state, and goes the same way in a resumed run."""
    settings, total = job.config.group_ppo, job.config.validations
    agent = _agent(job)
    try:
        if "counts" in state:
            _restore(agent, state)
        else:
            state["counts"], state["seconds"] = np.zeros(2, np.int64), np.zeros(())
            if len(job.config.stages) > 1:
                _take_over(job, agent.policy.network, state["vector"])
            _store(agent, state)
            yield 0, total
        began = time.perf_counter() - float(state["seconds"])

        def progress() -> float:
            by_time = (time.perf_counter() - began) / (settings.time_limit or np.inf)
            return min(max(agent.num_timesteps / (settings.steps or np.inf), by_time), 1.0)

        # An update that the time limit would cut short is given up.
        in_time = ConvertCallback(lambda *_: time.perf_counter() - began < (settings.time_limit or np.inf))
        in_time.init_callback(agent)
        while done < total:
            rng = job.rng(GROUP_PPO, done + 1)
            torch.manual_seed(int(rng.integers(2**63)))
            agent.restart(draw_training_seed(rng))
            while int(progress() * total) <= done:
                agent.update(1.0 - progress(), in_time)
            agent.dump_logs()
            done, state["seconds"] = int(progress() * total), np.array(time.perf_counter() - began)
            _store(agent, state)
            yield done, total
    finally:
        agent.logger.close()
    if (updates := agent._n_updates // settings.epochs) < _ENOUGH_UPDATES:
        each = f", of about {agent.num_timesteps // updates} steps each" if updates else ""
        warnings.warn(
            f"too few steps to learn from: they made {updates} updates{each}, and it takes {_ENOUGH_UPDATES} or more",
            stacklevel=2,
        )


def _agent(job: Job) -> GroupPPO:
    settings, (model, arguments) = job.config.group_ppo, _model(job)
    rows = settings.groups * settings.group_size
    torch.manual_seed(int(job.rng(GROUP_PPO, 0).integers(2**63)))
    agent = GroupPPO(
        ScorerPolicy,
        SB3VecEnv(job.source, rows, group_size=settings.group_size, split="train"),
        Cosine(settings.learning_rate),
        n_epochs=settings.epochs,
        n_minibatches=settings.minibatches,
        gamma=settings.gamma,
        clip_range=settings.clip_range,
        ent_coef=Cosine(settings.entropy),
        policy_kwargs={"model": model, "model_kwargs": arguments},
        device="cpu",
    )
    agent.set_logger(Logger(None, [TensorBoardOutputFormat(str(job.folder / "tensorboard"))]))
    agent._setup_learn(0)
    return agent


@torch.no_grad()
def _take_over(job: Job, network: Any, vector: Any) -> None:
    """Make the network's first units those of an earlier stage's scorer."""
    linear, hidden, bias, output = job.network.split(torch.tensor(vector))
    scale, units = sharpness(job, vector, job.rng(GROUP_PPO, 0)), len(bias)
    network.whitening.set(job.network.mean, job.network.whitening)
    network.linear[:], network.output[:units] = scale * linear, scale * output
    network.hidden[:, :units], network.bias[:units] = hidden, bias


def _store(agent: GroupPPO, state: Arrays) -> None:
    state["counts"] = np.array([agent.num_timesteps, agent._n_updates])
    state |= state_with(arrays_of(agent.policy.network))
    for name, parameter in agent.policy.named_parameters():
        for key, value in agent.policy.optimizer.state.get(parameter, {}).items():
            state[f"{_ADAM}{name}:{key}"] = value.numpy().copy()


def _restore(agent: GroupPPO, state: Arrays) -> None:
    agent.num_timesteps, agent._n_updates = state["counts"].tolist()
    load_arrays(agent.policy.network, weights_of(state))
    for name, parameter in agent.policy.named_parameters():
        start = f"{_ADAM}{name}:"
        saved = {key.removeprefix(start): torch.tensor(array) for key, array in state.items() if key.startswith(start)}
        agent.policy.optimizer.state[parameter] = saved

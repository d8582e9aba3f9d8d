"""MaskablePPO on the shared scorer."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from scipy.special import softmax
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.vec_env import VecNormalize

from mecgym.engine.seeds import draw_training_seed
from mecgym.envs.rollout import rollout
from mecgym.envs.spaces import Observation, features_of

from ..checkpoint import Arrays
from ..vec_env import SB3VecEnv
from .policy import CriticPolicy, TorchScorer

if TYPE_CHECKING:
    from .job import StagedJob


def reinforce(job: StagedJob, state: Arrays, done: int) -> Iterator[tuple[int, int]]:
    """One iteration is a rollout and its updates. A resumed run begins new episodes."""
    settings = job.config.ppo
    rng = job.stage_rng("ppo", done)
    scorer = TorchScorer(job.scorer, state["vector"])
    prepared = job.config.stages[0] != "ppo"
    if "sharpness" not in state:
        state["sharpness"] = np.array(sharpness(job, state["vector"], rng) if prepared else 1.0)
    env = VecNormalize(
        SB3VecEnv(job.source, settings.envs, split="train"), norm_obs=False, gamma=settings.gamma, clip_reward=100
    )
    batch = settings.envs * settings.rollout
    model = MaskablePPO(
        CriticPolicy,
        env,
        learning_rate=settings.learning_rate,
        n_steps=settings.rollout,
        batch_size=max(batch // settings.minibatches, 2),
        n_epochs=settings.epochs,
        gamma=settings.gamma,
        gae_lambda=settings.gae_lambda,
        clip_range=settings.clip_range,
        ent_coef=settings.entropy,
        policy_kwargs={"scorer": scorer, "sharpness": float(state["sharpness"])},
        seed=int(rng.integers(2**31)),
        device="cpu",
    )
    env.seed(draw_training_seed(rng))
    model.num_timesteps = done * batch
    model.set_logger(Logger(None, [TensorBoardOutputFormat(str(job.folder / "tensorboard"))]))
    _restore(model, env, state)
    total = math.ceil(settings.steps / batch)
    try:
        for iteration in range(done + 1, total + 1):
            scorer.vector.requires_grad_(not prepared or iteration > settings.critic_first * total)
            model.learn(batch, reset_num_timesteps=False)
            _store(model, env, state)
            state["vector"] = scorer.vector.detach().double().numpy()
            yield iteration, total
    finally:
        model.logger.close()


def sharpness(job: StagedJob, vector: Any, rng: np.random.Generator) -> float:
    """An earlier stage fixes only the order of the scores. This finds the scale at which sampling explores a little."""
    scorer, seen = TorchScorer(job.scorer, vector), []

    def choose(observation: Observation) -> Any:
        with torch.no_grad():
            scores = scorer(
                scorer.inputs(torch.from_numpy(features_of(observation)), torch.from_numpy(observation["context"]))
            )
        legal = np.where(observation["action_mask"] > 0, scores.numpy(), -np.inf)
        seen.append(legal[observation["action_mask"].sum(axis=1) > 1])
        return legal.argmax(axis=1)

    rollout(job.source.problem, job.episodes(rng, 4), choose, width=job.source.width)
    scores = np.vstack(seen)
    for scale in np.geomspace(0.1, 30, 40) if len(scores) else ():
        if softmax(scale * scores, axis=1).max(axis=1).mean() >= job.config.ppo.confidence:
            return float(scale)
    return 1.0


def _store(model: MaskablePPO, env: VecNormalize, state: Arrays) -> None:
    for name, parameter in model.policy.named_parameters():
        state[f"{name}/value"] = parameter.detach().numpy().copy()
        for key, value in model.policy.optimizer.state.get(parameter, {}).items():
            state[f"{name}/{key}"] = value.numpy().copy()
    state["return_moments"] = np.array([env.ret_rms.mean, env.ret_rms.var, env.ret_rms.count])


def _restore(model: MaskablePPO, env: VecNormalize, state: Arrays) -> None:
    if "return_moments" in state:
        env.ret_rms.mean, env.ret_rms.var, env.ret_rms.count = state["return_moments"]
        for name, parameter in model.policy.named_parameters():
            saved = {
                key.split("/")[1]: torch.tensor(value) for key, value in state.items() if key.startswith(f"{name}/")
            }
            parameter.data.copy_(saved.pop("value"))
            model.policy.optimizer.state[parameter] = saved

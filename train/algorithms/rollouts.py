"""`rollouts`: a network learns the choices that do best in a teacher's rollouts on common futures."""

from __future__ import annotations

import shutil
from collections.abc import Callable
from functools import cached_property

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from torch import Tensor

from mecgym import InputError, Policy, make_policy
from mecgym.engine.future import Future
from mecgym.engine.seeds import draw_training_seed
from mecgym.envs.step import StepEnv
from mecgym.flat.baseline import UNTRAINED
from mecgym.policies.stored import TrainedOn
from mecgym.schema.errors import load_users
from mecgym.schema.files import atomic_write

from ..config import Rollouts
from ..group_ppo import Cosine, GroupPPO
from ..lessons import Checks, Lessons, Teacher, lessons_of, teacher_from
from ..modules import observation_for
from ..scorer_policy import ScorerPolicy
from ..vec_env import SB3VecEnv
from .group import GroupJob

_LESSONS = "lessons"  # the run's subfolder, with a file for each episode until the run has ended
_BATCH, _CHECKED = 512, 128  # the steps in one update: any, and those with rollouts
_FIRST_TEMPERATURE = 0.5


class Student(GroupPPO):
    """It has `GroupPPO`'s network, schedules and loop, but each update learns from stored lessons.

    It maximises the mean value of its choices, plus their entropy times a temperature. A value is the teacher's score
    plus the rollouts' correction. The objective is linear in the corrections, so their noise averages out.
    """

    settings: Rollouts
    collect: Callable[[], Lessons]

    @cached_property
    def _lessons(self) -> tuple[dict[str, Tensor], Tensor]:
        """Their columns, and the rows that had rollouts."""
        columns = {name: torch.as_tensor(column) for name, column in self.collect()._asdict().items()}
        return columns, columns["corrections"].any(dim=1).nonzero()[:, 0]

    def update(self, progress_remaining: float, callback: BaseCallback) -> bool:
        self._current_progress_remaining, settings = progress_remaining, self.settings
        callback.on_rollout_start()
        columns, checked = self._lessons
        if not len(checked):
            raise InputError("rollouts.doubt: the teacher had no close choices, so there is nothing to learn")
        steps = len(columns["scores"])
        rows = torch.cat([torch.randint(steps, (_BATCH,)), checked[torch.randint(len(checked), (_CHECKED,))]])
        batch = {name: column.index_select(0, rows) for name, column in columns.items()}
        scores, corrections = batch.pop("scores")[:_BATCH], batch.pop("corrections")[_BATCH:]

        self.policy.set_training_mode(True)
        logarithms = self.policy.logits(batch).log_softmax(dim=1)
        chances = logarithms.exp()
        temperature = settings.temperature + (_FIRST_TEMPERATURE - settings.temperature) * progress_remaining**3
        gain = (chances[:_BATCH] * (scores - temperature * logarithms[:_BATCH])).sum() / _BATCH
        gain += settings.trust * len(checked) / steps * (chances[_BATCH:] * corrections).sum() / _CHECKED
        self._update_learning_rate(self.policy.optimizer)
        self.policy.optimizer.zero_grad()
        (-gain).backward()
        self.policy.optimizer.step()

        self._n_updates += 1
        self.num_timesteps += len(rows)
        return callback.on_step()


class RolloutsJob(GroupJob):
    enough_updates = 1000

    def network_settings(self) -> Rollouts:
        return self.config.rollouts

    @cached_property
    def _base(self) -> Policy | None:
        """None if a module is the teacher."""
        settings, problem = self.config.rollouts, self.source.problem
        if settings.base is None and settings.teacher is not None:
            return None
        agent = make_policy(problem.name, settings.base or "rule").suited_to(self.source.describe().get("preset"))
        agent.check_order(problem)
        return agent

    def _teacher(self) -> Teacher:
        if self._base is not None:
            return teacher_from(self._base)
        module = self.config.rollouts.teacher
        return Teacher._make(load_users("rollouts.teacher", f"{module}:{name}") for name in Teacher._fields)

    def reward(self) -> TrainedOn:
        return TrainedOn(reward="objective", teacher=self._base is None or self._base.built_in not in UNTRAINED)

    def check(self) -> None:
        problem = self.source.problem
        if not isinstance(problem.future, Future):
            raise InputError(f"algorithm: rollouts draws futures, but {problem.name} has no mecgym.Future")
        if observation_for(self.model) != "features" or self.source.describe().get("endless"):
            raise InputError("algorithm: rollouts learns from the features of episodes that end; use group-ppo")
        if self.config.rollouts.time_limit is not None:
            raise InputError("time_limit: the work of rollouts is set by rollouts.episodes and the steps")
        self._teacher()

    def algorithm(self) -> Student:
        settings, (model, arguments) = self.config.rollouts, self._model()
        torch.manual_seed(int(self.rng(0).integers(2**63)))
        student = Student(
            ScorerPolicy,
            SB3VecEnv(self.source, 2, group_size=2),  # for its spaces
            Cosine(settings.learning_rate),
            policy_kwargs={
                "model": model,
                "model_kwargs": arguments,
                "optimizer_class": torch.optim.AdamW,
                "optimizer_kwargs": {"weight_decay": settings.weight_decay, "fused": True},
            },
            device="cpu",
        )
        student.settings, student.collect = settings, self.lessons
        return student

    def lessons(self) -> Lessons:
        """A resumed run reads the episodes that it has already."""
        settings, rng = self.config.rollouts, np.random.default_rng([self.seed, 5])
        checks = Checks(settings.doubt, settings.checks, settings.futures, settings.future or {})
        env, teacher, episodes = StepEnv(self.source), self._teacher(), []
        for number in range(settings.episodes):
            seed, path = draw_training_seed(rng), self.folder / _LESSONS / f"{number}.npz"
            if not path.exists():
                lessons = lessons_of(env, seed, teacher, checks)
                with atomic_write(path) as file:
                    np.savez(file, allow_pickle=False, **lessons._asdict())
            with np.load(path, allow_pickle=False) as stored:
                episodes.append(Lessons(**stored))
        return Lessons._make(map(np.concatenate, zip(*episodes, strict=True)))

    def tidy(self) -> None:
        shutil.rmtree(self.folder / _LESSONS, ignore_errors=True)

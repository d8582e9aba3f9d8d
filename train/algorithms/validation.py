"""The callback that validates, saves and logs."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from ..checkpoint import Arrays, Checkpoint
from .job import Job
from .state import restore, state_of

Progress: TypeAlias = Callable[[str, int, int], None]
_ENDLESS = 10**15  # as steps where only a time limit ends the run, and as the interval of logs, which stretches write


class Validation(BaseCallback):
    """Cuts a run into even stretches, by its steps or its time limit. After each it validates, and saves all.

    The checkpoint stays up to date, here and in the job's folder. The clock starts after the first validation, which
    compiles.
    """

    def __init__(self, job: Job, checkpoint: Checkpoint, log: Logger, report: Progress) -> None:
        super().__init__()
        self.job, self.checkpoint, self.log, self.report = job, checkpoint, log, report
        self._budget, self._stretches, self._restarted = job.config.budget, job.config.validations, False
        self._began = time.perf_counter() - (checkpoint.curve[-1]["seconds"] if checkpoint.curve else 0.0)
        self._stage_began = self._began

    def drive(self, algorithm: BaseAlgorithm) -> None:
        """Let it learn, from the checkpoint's state if there is one."""
        algorithm.set_logger(self.log)
        self.init_callback(algorithm)
        if "counts" in (state := self.checkpoint.state):
            restore(algorithm, self.job.network(algorithm), state)
        else:
            self._validate(0, 0.0)
        self._stage_began = time.perf_counter() - float(self.checkpoint.state["seconds"])
        if self.checkpoint.done < self._stretches:
            steps = (self._budget.steps or _ENDLESS) - algorithm.num_timesteps
            algorithm.learn(steps, self, log_interval=_ENDLESS, reset_num_timesteps=False)
        self._end_training()

    def _share_of_time(self) -> float:
        return (time.perf_counter() - self._stage_began) / (self._budget.time_limit or math.inf)

    def _progress(self) -> float:
        return min(max(self.model.num_timesteps / (self._budget.steps or math.inf), self._share_of_time()), 1.0)

    def _on_rollout_start(self) -> None:
        if (reached := int(self._progress() * self._stretches)) > self.checkpoint.done:
            self._end_stretch(reached)
        if not self._restarted:
            self.job.restart(self.model, self.checkpoint.done + 1)
            self._restarted = True

    def _on_step(self) -> bool:
        """Under a time limit, the total of steps is estimated, so that the algorithm's schedules follow the clock."""
        if self._budget.time_limit is None:
            return True
        self.model._total_timesteps = round(self.num_timesteps / max(self._progress(), 1e-9))
        return self._share_of_time() < 1

    def _on_training_end(self) -> None:
        if self.checkpoint.done < self._stretches:
            self._end_stretch(self._stretches)

    def _end_stretch(self, done: int) -> None:
        self.model.dump_logs()
        self._validate(done, time.perf_counter() - self._stage_began)
        self._restarted = False

    def _validate(self, done: int, seconds: float) -> None:
        self.report(self.job.config.algorithm, done, self._stretches)
        self.checkpoint.state = state_of(self.model, self.job.network(self.model)) | {"seconds": np.array(seconds)}
        self._add_point(self.job.weights(self.model))
        self.checkpoint.done = done
        self.checkpoint.save(self.job.folder)
        if self.checkpoint.trained:
            self.job.save_agent(self.checkpoint)
        self.log.record("validation/return", self.checkpoint.curve[-1]["return"])
        self.log.dump(self.model.num_timesteps)

    def _add_point(self, weights: Arrays) -> None:
        """Weights that have had no update are on the curve, but are never kept as the best."""
        job, checkpoint = self.job, self.checkpoint
        earned, updates = job.validation_return(weights), job.updates(self.model)
        if updates and all(earned > point["return"] for point in checkpoint.trained):
            checkpoint.best_weights = weights
        if not checkpoint.curve:
            self._began = time.perf_counter()
        point = {
            "stage": job.config.algorithm,
            "seconds": time.perf_counter() - self._began,
            "return": earned,
            "steps": self.model.num_timesteps,
            "updates": updates,
        }
        checkpoint.curve.append(point)

    def _end_training(self) -> None:
        checkpoint = self.checkpoint
        checkpoint.stage, checkpoint.done, checkpoint.state = 1, 0, {}
        checkpoint.save(self.job.folder)

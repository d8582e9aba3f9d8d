"""The stages' settings."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Self

from mecgym.schema.errors import FieldError, InputError, in_field
from mecgym.schema.fields import Amount, Count, Each, Number, Positive, Share, Text
from mecgym.schema.records import Record

from ..config import GROUP_PPO, Config, Steps

STAGES = ("imitation", "evolution", "ppo", GROUP_PPO)


class Imitation(Record):
    teacher: Annotated[str, Text()] = "oracle"
    """Any policy."""
    time_limit: Positive = 1.0
    episodes: Count = 32
    epochs: Count = 20
    learning_rate: Positive = 0.01


class Evolution(Record):
    generations: Count = 500
    pairs: Count = 48
    """Mirrored pairs of perturbed networks in a generation."""
    episodes: Count = 2
    """New instances in each generation, played by the whole population."""
    noise: Positive = 0.1
    learning_rate: Positive = 0.03


class Ppo(Record):
    steps: Steps = 300_000
    envs: Count = 64
    rollout: Count = 64
    minibatches: Count = 4
    epochs: Count = 4
    learning_rate: Positive = 0.001
    gamma: Share = 1.0
    gae_lambda: Share = 0.9
    clip_range: Positive = 0.1
    entropy: Amount = 0.0
    critic_first: Share = 0.25
    """After an earlier stage: the share of the steps in which only the critic learns."""
    confidence: Share = 0.9
    """After an earlier stage: the scores are scaled until the best candidate has this mean probability."""


class StagedConfig(Config):
    stages: Annotated[tuple[str, ...], Each(Text(STAGES))] = (GROUP_PPO,)
    units: Count = 14
    """In the one layer of the scorer that imitation, evolution and ppo train."""
    imitation: Imitation
    evolution: Evolution
    ppo: Ppo

    def _validate(self) -> None:
        if self.algorithm != GROUP_PPO:
            cause = "cannot be combined with stages or their settings; its own are in the table [stock]"
            raise FieldError(f"{self.algorithm} {cause}", "algorithm")

    @classmethod
    def folders(cls) -> list[Path]:
        return [*super().folders(), Path(__file__).parent / "configs"]

    def limited(self, steps: int | None, time_limit: float | None) -> Self:
        """Without group-ppo, `steps` are those of ppo, and scale the other stages with them."""
        if not self.stages or len(set(self.stages)) < len(self.stages):
            raise InputError(f"stages: must name one or more of {', '.join(STAGES)}, each at most once")
        if GROUP_PPO in self.stages[:-1]:
            raise InputError(f"stages: {GROUP_PPO} must come last, since no other stage trains its network")
        if time_limit is not None and self.stages != (GROUP_PPO,):
            raise InputError(f"time_limit: bounds only {GROUP_PPO}; the other stages take steps")
        if GROUP_PPO in self.stages or steps is None:
            return super().limited(steps, time_limit)
        with in_field("steps"):
            factor = Number(minimum=1, whole=True).convert(steps) / self.ppo.steps
        return self.replace(
            imitation=self.imitation.replace(episodes=max(1, round(factor * self.imitation.episodes))),
            evolution=self.evolution.replace(generations=max(1, round(factor * self.evolution.generations))),
            ppo=self.ppo.replace(steps=steps),
        )

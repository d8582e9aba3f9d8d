"""Training settings: the defaults here, then the problem's file in configs/, then the user's."""

from __future__ import annotations

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from mecgym.core.errors import InputError, in_field, in_file
from mecgym.core.fields import Amount, Count, Each, Names, Number, Positive, Share, Text
from mecgym.core.files import PathLike, read_text
from mecgym.core.records import Record

STAGES = ("imitation", "evolution", "ppo")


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
    steps: Annotated[int, Number(minimum=1, whole=True)] = 300_000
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


class Config(Record):
    stages: Annotated[tuple[str, ...], Each(Text(STAGES))] = ("evolution", "ppo")
    units: Count = 14
    """In the scorer's hidden layer."""
    validation_episodes: Count = 32
    validations: Count = 10
    """For each stage; a checkpoint follows each."""
    baselines: Names = ("first-fit", "random")
    """The levels drawn in the learning curve."""
    baseline_time_limit: Positive = 2.0
    imitation: Imitation
    evolution: Evolution
    ppo: Ppo


def load_config(
    problem: str, preset: str | None, path: PathLike | None, stages: Sequence[str] | None, steps: int | None
) -> Config:
    """In a file, the table [preset.NAME] holds what differs for one preset."""
    data: dict[str, Any] = {stage: {} for stage in STAGES}
    config = Config.from_json(data)
    own = Path(__file__).parent / "configs" / f"{problem}.toml"
    for file in filter(None, (own if own.exists() else None, path)):
        try:
            layer = tomllib.loads(read_text(file))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{file}: is not valid TOML: {error}") from None
        presets = layer.pop("preset", {})
        if not isinstance(presets, dict) or not all(isinstance(table, dict) for table in presets.values()):
            raise InputError(f"{file}: preset: must hold tables such as [preset.paper]")
        for key, value in (*layer.items(), *presets.get(preset, {}).items()):
            data[key] = data[key] | value if key in STAGES and isinstance(value, dict) else value
        with in_file(file):
            config = Config.from_json(data)
    if stages is not None:
        config = config.replace(stages=stages)
    if not config.stages or len(set(config.stages)) < len(config.stages):
        raise InputError(f"stages: must name one or more of {', '.join(STAGES)}, each at most once")
    return config if steps is None else _scaled(config, steps)


def _scaled(config: Config, steps: int) -> Config:
    with in_field("steps"):
        factor = Number(minimum=1, whole=True).convert(steps) / config.ppo.steps
    return config.replace(
        imitation=config.imitation.replace(episodes=max(1, round(factor * config.imitation.episodes))),
        evolution=config.evolution.replace(generations=max(1, round(factor * config.evolution.generations))),
        ppo=config.ppo.replace(steps=steps),
    )

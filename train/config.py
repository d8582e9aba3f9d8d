"""Training settings: the defaults here, then the problem's file in configs/, then the user's."""

from __future__ import annotations

import tomllib
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from mecgym.schema.errors import InputError, in_field, in_file
from mecgym.schema.fields import Amount, Count, Each, Names, Number, Positive, Share, Text, Whole
from mecgym.schema.files import PathLike, read_text
from mecgym.schema.records import Record

GROUP_PPO = "group-ppo"
STAGES = ("imitation", "evolution", "ppo", GROUP_PPO)
_TABLES = {stage.replace("-", "_"): stage for stage in STAGES}

_Steps = Annotated[int, Number(minimum=1, whole=True)]


class GroupPpo(Record):
    steps: _Steps | None = None
    """Of all rows together; 3 million unless there is a time limit. With both, the first to run out counts."""
    time_limit: Positive | None = None
    groups: Count = 8
    """The instances in one update."""
    group_size: Annotated[int, Number(minimum=2, maximum=10**5, whole=True)] = 16
    minibatches: Count = 4
    epochs: Count = 1
    learning_rate: Positive = 0.01
    """At the start. It falls to 0 along a cosine, and so does `entropy`."""
    entropy: Amount = 0.02
    gamma: Share = 0.5
    """The discount from one period to the next."""
    clip_range: Positive = 0.2
    units: Count = 32
    second_units: Whole = 32
    """In the layer that also sees the other candidates."""

    def _validate(self) -> None:
        if self.steps is None and self.time_limit is None:
            self.__dict__["steps"] = 3_000_000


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
    steps: _Steps = 300_000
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
    stages: Annotated[tuple[str, ...], Each(Text(STAGES))] = (GROUP_PPO,)
    units: Count = 14
    """In the one layer of the scorer that imitation, evolution and ppo train."""
    validation_episodes: Count = 32
    validations: Count = 20
    """For each stage; a checkpoint follows each."""
    baselines: Names = ("first-fit", "random")
    """The levels drawn in the learning curve."""
    baseline_time_limit: Positive = 2.0
    group_ppo: GroupPpo
    imitation: Imitation
    evolution: Evolution
    ppo: Ppo


def load_config(
    own: Sequence[str],
    preset: str | None,
    path: PathLike | None,
    stages: Sequence[str] | None,
    steps: int | None,
    time_limit: float | None = None,
    resumed: Config | None = None,
) -> Config:
    """`own` names files in configs/. A resumed run's settings take their place, since a release may change them."""
    config = resumed or Config.from_json({table: {} for table in _TABLES})
    for file in (Path(__file__).parent / "configs" / f"{name}.toml" for name in own):
        if resumed is None and file.exists():
            config = _changed(config, file, _read(file, preset))
    changes = [] if path is None else _read(path, preset)
    config = _changed(config, path, changes)
    if stages is not None:
        config = config.replace(stages=stages)
    elif resumed is None and "stages" not in dict(changes):
        for table in dict(changes).keys() & _TABLES.keys() - {"group_ppo"}:
            warnings.warn(f"{path}: [{table}] has no effect unless stages names it", stacklevel=3)
    if not config.stages or len(set(config.stages)) < len(config.stages):
        raise InputError(f"stages: must name one or more of {', '.join(STAGES)}, each at most once")
    if GROUP_PPO in config.stages[:-1]:
        raise InputError(f"stages: {GROUP_PPO} must come last, since no other stage trains its network")
    if time_limit is not None and config.stages != (GROUP_PPO,):
        raise InputError(f"time_limit: bounds only {GROUP_PPO}; the other stages take steps")
    if GROUP_PPO not in config.stages:
        return config if steps is None else _scaled(config, steps)
    if steps is None and time_limit is None:
        return config
    return config.replace(group_ppo=config.group_ppo.replace(steps=steps, time_limit=time_limit))


def _read(path: PathLike, preset: str | None) -> list[tuple[str, Any]]:
    """A file's settings, and then those of its table [preset.NAME], which holds what differs for one preset."""
    try:
        layer = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    presets = layer.pop("preset", {})
    if not isinstance(presets, dict) or not all(isinstance(table, dict) for table in presets.values()):
        raise InputError(f"{path}: preset: must hold tables such as [preset.paper]")
    return [(key.replace("-", "_"), value) for key, value in (*layer.items(), *presets.get(preset, {}).items())]


def _changed(config: Config, path: PathLike | None, changes: list[tuple[str, Any]]) -> Config:
    data = config.to_json()
    for key, value in changes:
        if key == "group_ppo" and isinstance(value, dict) and "time_limit" in value:
            data[key].pop("steps", None)
        data[key] = data[key] | value if key in _TABLES and isinstance(value, dict) else value
    with in_file(path):
        return Config.from_json(data)


def _scaled(config: Config, steps: int) -> Config:
    with in_field("steps"):
        factor = Number(minimum=1, whole=True).convert(steps) / config.ppo.steps
    return config.replace(
        imitation=config.imitation.replace(episodes=max(1, round(factor * config.imitation.episodes))),
        evolution=config.evolution.replace(generations=max(1, round(factor * config.evolution.generations))),
        ppo=config.ppo.replace(steps=steps),
    )

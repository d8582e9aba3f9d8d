"""Training settings: the defaults here, then the problem's file in configs/, then the user's."""

from __future__ import annotations

import tomllib
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from mecgym.schema.errors import FieldError, InputError, in_file, unknown
from mecgym.schema.fields import Amount, Count, Names, Number, Positive, Share, Text, Whole
from mecgym.schema.files import PathLike, read_text
from mecgym.schema.records import Nested, Record, fields_of

GROUP_PPO = "group-ppo"
ALGORITHMS = (GROUP_PPO, "ppo", "dqn", "a2c", "sac")
"""Ours, and then those of stable-baselines3, which learn in the flat environment."""

Steps = Annotated[int, Number(minimum=1, whole=True)]


class Settings(Record):
    """A table of the file. An unknown key is refused, since the run would otherwise go on without that setting."""

    def _keeping(self, others: Mapping[str, Any]) -> Self:
        for key in others:
            raise FieldError(f"is not a setting; choose from: {', '.join(fields_of(type(self)))}", key)
        return self


class Budget(Settings):
    usual_steps: ClassVar[int]
    """Without either limit."""

    steps: Steps | None = None
    """Of all rows together. With a time limit too, the first to run out counts."""
    time_limit: Positive | None = None

    def _validate(self) -> None:
        if self.steps is None and self.time_limit is None:
            self.__dict__["steps"] = self.usual_steps


class GroupPpo(Budget):
    usual_steps: ClassVar[int] = 3_000_000

    groups: Count = 8
    """The instances in one update."""
    group_size: Annotated[int, Number(minimum=2, maximum=10**5, whole=True)] = 16
    minibatches: Count = 4
    epochs: Count = 1
    learning_rate: Positive = 0.01
    """At the start. It falls to 0 along a cosine, and so does `entropy`."""
    entropy: Amount = 0.02
    gamma: Share | None = None
    """The discount from one period to the next, if not the problem's own."""
    clip_range: Positive = 0.2
    units: Whole = 32
    second_units: Whole = 32
    """In the layer that also sees the other candidates. With no units in either, the scorer is linear."""

    def _validate(self) -> None:
        super()._validate()
        if self.second_units and not self.units:
            raise FieldError("must be 0 if units is", "second_units")


class Stock(Budget):
    """For the algorithms of stable-baselines3. What is not set here keeps the algorithm's own default."""

    usual_steps: ClassVar[int] = 200_000

    baseline: Annotated[str, Text()] | None = None
    """The policy that the reward compares with, if not the flat environment's own."""
    learning_rate: Positive | None = None
    gamma: Share | None = None


class Config(Settings):
    algorithm: Annotated[str, Text(ALGORITHMS)] = GROUP_PPO
    validation_episodes: Count = 32
    validations: Count = 20
    """A checkpoint follows each."""
    baselines: Names = ("first-fit", "random")
    """The levels drawn in the learning curve."""
    baseline_time_limit: Positive = 2.0
    group_ppo: GroupPpo
    stock: Stock

    @classmethod
    def tables(cls) -> list[str]:
        return [name for name, (kind, _) in fields_of(cls).items() if isinstance(kind, Nested)]

    @classmethod
    def completed(cls, data: Mapping[str, Any]) -> Self:
        """With the defaults for the tables that are missing."""
        return cls.from_json({table: {} for table in cls.tables()} | dict(data))

    @property
    def _table(self) -> str:
        return "group_ppo" if self.algorithm == GROUP_PPO else "stock"

    @property
    def budget(self) -> Budget:
        budget: Budget = getattr(self, self._table)
        return budget

    def limited(self, steps: int | None, time_limit: float | None) -> Self:
        """With the limits of the command line, which take the place of both of its own."""
        if steps is None and time_limit is None:
            return self
        return self.replace(**{self._table: self.budget.replace(steps=steps, time_limit=time_limit)})


def own_config(names: Sequence[str], preset: str | None) -> Config:
    """The defaults, and then the files of these names, where there are any."""
    config = Config.completed({})
    for file in (Path(__file__).parent / "configs" / f"{name}.toml" for name in names):
        if file.exists():
            config = changed(config, file, read_settings(file, preset))
    return config


def users_config(config: Config, path: PathLike, preset: str | None, presets: Collection[str]) -> Config:
    """With the user's file applied. Its tables for other `presets` are checked too."""
    for name in _read_tables(path)[1]:
        if name not in presets:
            raise InputError(f"{path}: {unknown('preset', name, presets)}")
        changed(config, path, read_settings(path, name))
    return changed(config, path, read_settings(path, preset))


def read_settings(path: PathLike, preset: str | None) -> list[tuple[str, Any]]:
    """A file's settings, and then those of its table [preset.NAME], which holds what differs for one preset."""
    common, presets = _read_tables(path)
    return [(key.replace("-", "_"), value) for key, value in (*common.items(), *presets.get(preset, {}).items())]


def _read_tables(path: PathLike) -> tuple[dict[str, Any], dict[Any, Any]]:
    """The settings for all presets, and those of each."""
    try:
        common = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    presets = common.pop("preset", {})
    if not isinstance(presets, dict) or not all(isinstance(table, dict) for table in presets.values()):
        raise InputError(f"{path}: preset: must hold tables such as [preset.paper]")
    return common, presets


def changed(config: Config, path: PathLike | None, changes: list[tuple[str, Any]]) -> Config:
    data = config.to_json()
    for key, value in changes:
        merged = key in config.tables() and isinstance(value, dict)
        if merged and "time_limit" in value:
            data[key].pop("steps", None)
        data[key] = data[key] | value if merged else value
    with in_file(path):
        return config.from_json(data)

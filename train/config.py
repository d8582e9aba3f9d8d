"""Training settings: the defaults here, then the problem's file in configs/, then the user's file and arguments."""

from __future__ import annotations

import tomllib
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from mecgym.flat.env import ACTIONS
from mecgym.policies.stored import REWARDS
from mecgym.schema.errors import FieldError, InputError, in_field, in_file, unknown
from mecgym.schema.fields import Amount, Count, Kind, Names, Number, Positive, Share, Text, Whole, mistyped
from mecgym.schema.files import PathLike, read_text
from mecgym.schema.records import Nested, Record, fields_of

from .keywords import checked_keywords, not_among

GROUP_PPO, ROLLOUTS = "group-ppo", "rollouts"
STOCK_ALGORITHMS = ("ppo", "dqn", "a2c", "sac")
"""Those of stable-baselines3, which learn in the flat environment."""
ALGORITHMS = (GROUP_PPO, ROLLOUTS, *STOCK_ALGORITHMS)
FLAT_ARGUMENTS = ("action", "reward", "baseline", "choices")
_ONLY_ACTION = {"dqn": "discrete", "sac": "box"}

Steps = Annotated[int, Number(minimum=1, whole=True)]


class Settings(Record):
    """A table of the file. An unknown key is refused, since the run would otherwise go on without that setting."""

    def _keeping(self, others: Mapping[str, Any]) -> Self:
        for key in others:
            raise not_among(key, fields_of(type(self)), "a setting")
        return self


class Budget(Settings):
    usual_steps: ClassVar[int]
    """Without either limit."""

    steps: Steps | None = None
    """Of all environments together. With a time limit too, the first to run out counts."""
    time_limit: Positive | None = None

    def _validate(self) -> None:
        if self.steps is None and self.time_limit is None:
            self.__dict__["steps"] = self.usual_steps


class Scorer(Budget):
    """For an algorithm that trains `ScorerNetwork`."""

    units: Whole = 32
    second_units: Whole = 32
    """In the layer that also sees the other candidates. With no units in either, the scorer is linear."""

    def _validate(self) -> None:
        super()._validate()
        if self.second_units and not self.units:
            raise FieldError("must be 0 if units is", "second_units")


class GroupPpo(Scorer):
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


class _Keywords(Kind):
    """A table that is checked where it is known what takes it."""

    def convert(self, value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise mistyped("a table", value)
        return dict(value)


class Rollouts(Scorer):
    """A *unit* is the mean size of the teacher's rewards. `steps` counts stored steps as it reads them."""

    usual_steps: ClassVar[int] = 2_500_000

    teacher: Annotated[str, Text()] | None = None
    """A module with the two functions of `mecgym_train.lessons.Teacher`."""
    base: Annotated[str, Text()] | None = None
    """An agent that takes the teacher's place. Without either, it is `rule`."""
    episodes: Count = 100
    """Of the teacher."""
    checks: Count = 20
    """The steps of an episode that get rollouts."""
    doubt: Amount = 1.0
    """They are chosen among those where several actions score within so many units of the best."""
    futures: Count = 16
    future: Annotated[dict[str, Any], _Keywords()] | None = None
    """Options for drawing a future, such as its length."""
    trust: Amount = 0.8
    """The factor on what the rollouts add to the teacher's scores."""
    temperature: Amount = 0.25
    """The weight of the entropy at the end, in units."""
    learning_rate: Positive = 0.005
    """At the start. It falls to 0 along a cosine."""
    weight_decay: Amount = 0.4


class Stock(Budget):
    """For the algorithms of stable-baselines3. What is not set keeps the algorithm's or the environment's default."""

    usual_steps: ClassVar[int] = 200_000

    action: Annotated[str, Text(ACTIONS)] | None = None
    """This and the next three are the arguments of the flat environment."""
    reward: Annotated[str, Text(REWARDS)] | None = None
    baseline: Annotated[str, Text()] | None = None
    choices: Annotated[int, Number(minimum=2, maximum=10**5, whole=True)] | None = None
    keywords: Annotated[dict[str, Any], _Keywords()]
    """The algorithm's own, such as `batch_size`. In a file they stand beside the other settings."""

    @classmethod
    def own_names(cls) -> list[str]:
        return [name for name in fields_of(cls) if name != "keywords"]

    @classmethod
    def from_json(cls, data: Any) -> Self:
        if not isinstance(data, Mapping):
            raise mistyped("a table", data)
        keywords = dict(data)
        own = {name: keywords.pop(name) for name in cls.own_names() if name in keywords}
        return cls(**own, keywords=keywords)

    def to_json(self) -> Any:
        data = super().to_json()
        keywords = data.pop("keywords")
        return data | keywords


class Config(Settings):
    algorithm: Annotated[str, Text(ALGORITHMS)] = GROUP_PPO
    validation_episodes: Count = 32
    validations: Count = 20
    """A checkpoint follows each."""
    baselines: Names = ("first-fit", "random")
    """The levels drawn in the learning curve."""
    baseline_time_limit: Positive = 2.0
    group_ppo: GroupPpo
    rollouts: Rollouts
    stock: Stock

    def _validate(self) -> None:
        """A file may serve several algorithms, so beside another one `stock` may hold the keywords of any of them."""
        algorithms = [self.algorithm] if self.is_stock else STOCK_ALGORITHMS
        with in_field("stock"):
            keywords = checked_keywords(self.stock.keywords, algorithms, Stock.own_names())
        self.__dict__["stock"] = self.stock.replace(keywords=keywords)
        needed = _ONLY_ACTION.get(self.algorithm)
        if needed and self.stock.action not in (None, needed):
            raise FieldError(f'must be "{needed}", since {self.algorithm} takes no other action', "stock.action")

    @property
    def is_stock(self) -> bool:
        return self.algorithm in STOCK_ALGORITHMS

    @property
    def flat_arguments(self) -> dict[str, Any]:
        arguments = {name: getattr(self.stock, name) for name in FLAT_ARGUMENTS}
        return arguments | {"action": self.stock.action or _ONLY_ACTION.get(self.algorithm, "discrete")}

    @classmethod
    def tables(cls) -> list[str]:
        return [name for name, (kind, _) in fields_of(cls).items() if isinstance(kind, Nested)]

    @classmethod
    def completed(cls, data: Mapping[str, Any]) -> Self:
        """With the defaults for the tables that are missing."""
        return cls.from_json({table: {} for table in cls.tables()} | dict(data))

    @property
    def table(self) -> str:
        """The name of the one that its algorithm reads."""
        return "stock" if self.is_stock else self.algorithm.replace("-", "_")

    @property
    def budget(self) -> Budget:
        budget: Budget = getattr(self, self.table)
        return budget

    def limited(self, steps: int | None, time_limit: float | None) -> Self:
        """With the limits of the command line, which take the place of both of its own."""
        if steps is None and time_limit is None:
            return self
        return self.replace(**{self.table: self.budget.replace(steps=steps, time_limit=time_limit)})


def own_config(names: Sequence[str], preset: str | None) -> Config:
    """The defaults, and then the files of these names, where there are any."""
    config = Config.completed({})
    for file in (Path(__file__).parent / "configs" / f"{name}.toml" for name in names):
        if file.exists():
            config = _with_file(config, file, preset)
    return config


def users_config(config: Config, path: PathLike, preset: str | None, presets: Collection[str]) -> Config:
    """With the user's file applied. Its tables for other `presets` are checked too."""
    for name in _read_tables(path)[1]:
        if name not in presets:
            raise InputError(f"{path}: {unknown('preset', name, presets)}")
        _with_file(config, path, name)
    return _with_file(config, path, preset)


def _with_file(config: Config, path: PathLike, preset: str | None) -> Config:
    """A file's table [preset.NAME] holds what differs for one preset."""
    common, presets = _read_tables(path)
    with in_file(path):
        return changed(config, common, presets.get(preset, {}))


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


def changed(config: Config, *changes: Mapping[str, Any]) -> Config:
    """With each of the changes in turn. They have the form of a file."""
    data = config.to_json()
    for change in changes:
        for written, value in change.items():
            key = str(written).replace("-", "_")
            if key in config.tables() and isinstance(value, Mapping) and "time_limit" in value:
                data[key].pop("steps", None)
            data[key] = merged(data.get(key), value)
    return config.from_json(data)


def merged(old: Any, new: Any) -> Any:
    """Tables are merged key by key, and any other value replaces the old one."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return {**old} | {key: merged(old.get(key), value) for key, value in new.items()}
    return new


def dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """The values of nested tables, under names such as "stock.batch_size"."""
    values: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            values |= {f"{key}.{name}": inner for name, inner in dotted(value).items()}
        else:
            values[key] = value
    return values

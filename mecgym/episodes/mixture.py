"""Generator parameters that are drawn anew for each episode."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.scenario import BaseScenario
from ..engine.seeds import mixture_rng
from ..schema.errors import FieldError, InputError, in_field
from ..schema.fields import Kind, Number, Span
from ..schema.records import fields_of

_NUMBER = r"\s*([-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(:log)?")
_TRIES = 200


@dataclass(frozen=True)
class Range:
    """The values that one parameter may take. Of a parameter that is a pair, both ends move together."""

    low: Any
    high: Any
    kind: Number
    log: bool = False
    chance: float = 1.0
    """That an episode draws from this range, and does not keep the preset's value."""

    def at(self, share: float) -> Any:
        """The value at this share of the way from `low` to `high`."""
        low, high = np.asarray(self.low, float), np.asarray(self.high, float) + self.kind.whole
        value = low * (high / np.where(low > 0, low, 1.0)) ** share if self.log else low + share * (high - low)
        value = np.clip(value, self.low, self.high)
        return (value.astype(np.int64) if self.kind.whole else value).tolist()


def _number_of(kind: Kind) -> Number | None:
    kind = kind.each if isinstance(kind, Span) else kind
    return kind if isinstance(kind, Number) else None


def given_ranges(scenario: type[BaseScenario], parameters: Mapping[str, Any]) -> dict[str, Range]:
    """The numeric parameters that are written as "100..800", or as "1..1000:log" for even draws of the logarithm."""
    ranges = {}
    for name, value in parameters.items():
        kind = _number_of(fields_of(scenario)[name][0])
        if kind is not None and isinstance(value, str) and (match := _RANGE.fullmatch(value)):
            with in_field(name):
                low, high = Span(kind).convert([float(match[1]), float(match[2])])
                if match[3] and low <= 0:
                    raise FieldError(f"a range with :log must begin above 0, got {value!r}")
            ranges[name] = Range(low, high, kind, bool(match[3]))
    return ranges


def ranges_around(
    scenario: BaseScenario, factors: Mapping[str, tuple[float, float]], chance: float
) -> dict[str, Range]:
    """Ranges between two multiples of each of the scenario's values, or of 1 where a value is 0."""
    ranges = {}
    for name, (least, most) in factors.items():
        kind, value = _number_of(fields_of(type(scenario))[name][0]), getattr(scenario, name)
        if kind is not None and value is not None:
            ends = np.multiply.outer([least, most], value or 1)
            ends = np.clip(np.ceil(ends) if kind.whole else ends, kind.minimum, kind.maximum or math.inf)
            ranges[name] = Range(ends[0].tolist(), ends[1].tolist(), kind, least > 0, chance)
    return ranges


class Mixture:
    """A scenario for each seed."""

    def __init__(self, centre: BaseScenario, ranges: Mapping[str, Range]) -> None:
        self.centre = centre
        self.ranges = dict(sorted(ranges.items()))

    @classmethod
    def of(cls, kind: type[BaseScenario], values: Mapping[str, Any], ranges: Mapping[str, Range]) -> Mixture:
        """From a scenario's values, of which `ranges` replace some."""
        return cls(_draw(lambda **drawn: kind(**{**values, **drawn}), ranges, mixture_rng(0)), ranges)

    def scenario(self, seed: int) -> BaseScenario:
        return _draw(self.centre.varied, self.ranges, mixture_rng(seed))

    def corners(self) -> Iterator[BaseScenario]:
        """Scenarios with most parameters at their high ends, and others at their low ends or in between."""
        rng = mixture_rng(0)
        for _ in range(_TRIES * bool(self.ranges)):
            shares = rng.uniform(-0.6, 3.5, len(self.ranges)).clip(0.0, 1.0)
            with suppress(InputError):
                yield self.centre.varied(
                    **{name: one.at(share) for (name, one), share in zip(self.ranges.items(), shares, strict=True)}
                )

    def extreme(self, size: Callable[[Any], float]) -> float:
        """The most of a scenario's `width` or `entries`, as found by moving one parameter at a time to its ends."""
        scenario = self.centre
        most = size(scenario)
        for name, values in 2 * list(self.ranges.items()):
            for share in (0.0, 1.0):
                try:
                    moved = scenario.varied(**{name: values.at(share)})
                except InputError:
                    continue
                if (found := size(moved)) >= most:
                    scenario, most = moved, found
        return float(most)


def _draw(make: Any, ranges: Mapping[str, Range], rng: np.random.Generator) -> BaseScenario:
    """Values that do not go together, such as more ingress nodes than nodes, are drawn again."""
    for attempt in range(_TRIES):
        draws = zip(sorted(ranges), rng.random((len(ranges), 2)), strict=True)
        drawn = {name: ranges[name].at(share) for name, (share, luck) in draws if luck < ranges[name].chance}
        try:
            scenario: BaseScenario = make(**drawn)
            break
        except FieldError:
            if attempt + 1 == _TRIES or not ranges:
                raise
    return scenario

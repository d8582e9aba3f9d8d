"""The base of every problem's generator."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np

from ..schema.errors import FieldError
from ..schema.fields import Flag, Number
from ..schema.records import Record, fields_of


class BaseScenario(Record):
    """A family of episodes. Its fields are the keywords of `gym.make` and the keys of `--set`."""

    sized_by: ClassVar[dict[str, str]] = {}
    """For a file parameter, the count that the file decides unless the user sets it too."""

    periods: Annotated[int, Number(minimum=1, maximum=10**5, whole=True)] = 1
    """The number of periods in an episode. Each has an instance and a plan of its own."""

    def loaded(self) -> dict[str, Any]:
        """What it reads from the user's files, by the cached property that holds each. This reads them if need be."""
        return {}

    def check_none_is_overridden(self, parameters: Collection[str]) -> None:
        """Raise if one of the user's files would leave one of these parameters, which the user has set, no effect."""

    def varied(self, **changes: Any) -> Self:
        """`replace`, for changes of numbers: the files are not read again."""
        copy = self.unchecked(**{name: getattr(self, name) for name in fields_of(type(self))} | changes | self.loaded())
        copy.__post_init__()
        return copy

    def entries(self) -> float:
        """About how many rows or cells an episode's largest table has, over all its periods."""
        return self.periods

    def instance(self, rng: np.random.Generator) -> Any:
        """One instance. A scenario defines either this or, if its periods belong together, `episode`."""
        raise NotImplementedError(f"{type(self).__name__} must define instance(self, rng) or episode(self, rng)")

    def episode(self, rng: np.random.Generator) -> Sequence[Any]:
        """One instance for each period. None depends on a plan, so all policies meet the same demand."""
        return [self.instance(rng) for _ in range(self.periods)]

    def width(self) -> int | None:
        """The number of candidates that is enough for every episode, unless all need as many as that of seed 0."""
        return None


class WithStream(BaseScenario):
    """A generator whose one period can be the first *window* of a stream without end."""

    endless: Flag = False
    """Whether the requests never stop. They then come in windows, each as long as an episode would be."""

    def _validate(self) -> None:
        super()._validate()
        if self.endless and self.periods > 1:
            raise FieldError("cannot be combined with endless", "periods")
        if self.endless and getattr(self, "trace", None) is not None:
            raise FieldError("cannot be combined with a trace, which ends", "endless")

    def window(self, rng: np.random.Generator, number: int, last: Any, plan: Any) -> Any:
        """The instance of window `number`, with what the `last` one and its plan leave behind.

        The requests do not depend on the plan. `seed_of(rng)` is the episode's seed.
        """
        raise NotImplementedError

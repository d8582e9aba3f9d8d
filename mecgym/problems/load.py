"""The parameter `load`, which sizes capacities to the demand, and the note that points to it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..engine.scenario import BaseScenario
from ..schema.arrays import Floats
from ..schema.fields import Positive

_FILES = ("topology", "sites", "users", "trace")


class Use(NamedTuple):
    """One resource in one period."""

    demand: float
    capacity: float
    """Of the places that the demand can use."""
    least: Floats | float = 0.0
    """Sizing leaves each place this much, if it had it before."""


class WithLoad(BaseScenario):
    """A scenario whose capacities can follow its demand."""

    places: ClassVar[str]
    """The instance's table of capacities."""

    load: Positive | None = None
    """Scales each resource by one factor, so that the episode's demand for it is this many times its capacity."""

    def uses(self, instance: Any) -> dict[str, Use]:
        """By column of `places`."""
        raise NotImplementedError

    def loads(self, instances: Sequence[Any]) -> dict[str, float]:
        """Demand over capacity in the whole episode, for the resources that have both."""
        periods = [self.uses(instance) for instance in instances]
        totals = {name: np.sum([uses[name][:2] for uses in periods], axis=0) for name in periods[0]}
        return {name: float(demand / capacity) for name, (demand, capacity) in totals.items() if demand and capacity}

    def sized(self, instances: list[Any]) -> list[Any]:
        """The episode at `load`. Its periods go on sharing their capacities."""
        if self.load is None:
            return instances
        table, uses = getattr(instances[0], self.places), self.uses(instances[0])
        columns = {}
        for name, load in self.loads(instances).items():
            capacity = getattr(table, name)
            columns[name] = np.maximum(capacity * (load / self.load), np.minimum(capacity, uses[name].least))
        table = table.replace(**columns)
        return [instance.unchecked(**vars(instance) | {self.places: table}) for instance in instances]


def load_notes(scenario: BaseScenario | None, instances: Sequence[Any]) -> list[str]:
    """A pointer to `load`, if this episode comes from the user's files and no resource is scarce in it."""
    if not isinstance(scenario, WithLoad) or scenario.load is not None:
        return []
    if all(getattr(scenario, file, None) is None for file in _FILES):
        return []
    loads = scenario.loads(instances)
    if not loads or loads[scarcest := max(loads, key=loads.__getitem__)] >= 1:
        return []
    return [
        f"Nearly everything fits, so policies may differ little: your data asks for {loads[scarcest]:.0%} of the "
        f"scarcest resource, {scarcest}. --set load=2 sizes the capacities to half of the demand."
    ]

"""Demand over capacity: the note for data that leaves nothing scarce, and the parameter `load`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..data.traces.trace import DemandTrace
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


class WithUses(BaseScenario):
    """A scenario that can tell how scarce its resources are."""

    def uses(self, instance: Any) -> dict[str, Use]:
        """By resource."""
        raise NotImplementedError

    def remedy(self, instances: Sequence[Any]) -> str:
        """A sentence on the parameter that raises the load of this episode."""
        raise NotImplementedError

    def loads(self, instances: Sequence[Any]) -> dict[str, float]:
        """Demand over capacity in the whole episode, for the resources that have both."""
        periods = [self.uses(instance) for instance in instances]
        totals = {name: np.sum([uses[name][:2] for uses in periods], axis=0) for name in periods[0]}
        return {name: float(demand / capacity) for name, (demand, capacity) in totals.items() if demand and capacity}


class WithLoad(WithUses):
    """A scenario whose capacities can follow its demand."""

    places: ClassVar[str]
    """The instance's table of capacities, which has a column for each resource."""

    load: Positive | None = None
    """Scales each resource by one factor, so that the episode's demand for it is this many times its capacity."""

    def remedy(self, instances: Sequence[Any]) -> str:
        sizing = "--set load=2 sizes the capacities to half of the demand"
        if isinstance(getattr(self, "loaded_trace", None), DemandTrace):
            return f"--set {self.sized_by['trace']}=N scales the trace's demand, and {sizing}."
        return f"{sizing}."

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
    """What raises the load, if this episode comes from the user's files and no resource is scarce in it."""
    if not isinstance(scenario, WithUses) or getattr(scenario, "load", None) is not None:
        return []
    if all(getattr(scenario, file, None) is None for file in _FILES):
        return []
    loads = scenario.loads(instances)
    if not loads or loads[scarcest := max(loads, key=loads.__getitem__)] >= 1:
        return []
    return [
        f"Nearly everything fits, so policies may differ little: your data asks for {loads[scarcest]:.0%} of the "
        f"scarcest resource, {scarcest}. {scenario.remedy(instances)}"
    ]

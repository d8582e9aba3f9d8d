"""Demand over capacity: the parameter `load`, and the notes for data whose demand is too small or out of range."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, TypeGuard

import numpy as np

from ..data.traces.trace import DemandTrace
from ..engine.scenario import BaseScenario
from ..schema.arrays import Bools, Floats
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

    def in_range(self, instance: Any) -> Bools | None:
        """For each request, whether a site is within `radius`. None in a problem whose sites have no range."""
        return None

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


def _is_from_files(scenario: BaseScenario | None) -> TypeGuard[WithUses]:
    return isinstance(scenario, WithUses) and any(getattr(scenario, file, None) is not None for file in _FILES)


def range_notes(scenario: BaseScenario | None, instance: Any) -> list[str]:
    """How many requests no site can reach, if this instance comes from the user's files."""
    in_range = scenario.in_range(instance) if _is_from_files(scenario) else None
    if in_range is None or in_range.all():
        return []
    return [
        f"{np.sum(~in_range)} of the first instance's {len(in_range)} requests are out of every site's range, so no "
        f"policy can serve them at the edge. That range is {instance.radius:g} m, and --set radius=METRES changes it."
    ]


def load_notes(scenario: BaseScenario | None, instances: Sequence[Any]) -> list[str]:
    """What raises the load, if this episode comes from the user's files and no resource is scarce in it."""
    if not _is_from_files(scenario) or getattr(scenario, "load", None) is not None:
        return []
    loads = scenario.loads(instances)
    if not loads or loads[scarcest := max(loads, key=loads.__getitem__)] >= 1:
        return []
    return [
        f"Nearly everything fits, so policies may differ little: your data asks for {loads[scarcest]:.0%} of the "
        f"scarcest resource, {scarcest}. {scenario.remedy(instances)}"
    ]

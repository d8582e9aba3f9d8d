"""The parameters through which users' files reach a generator. A problem's `Scenario` inherits those it can use."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from ..engine.scenario import BaseScenario
from ..engine.seeds import seed_of
from ..networks.topologies import Network, clustered_network
from ..schema.arrays import Floats
from ..schema.errors import FieldError, InputError, assume, in_field
from ..schema.fields import File, FileName, Flag, Kind, Positive, Reals
from .naming import ColumnNames, namings
from .places import Places, read_places
from .tables.columns import Naming
from .traces.reader import Demand, DemandTrace, MobilityTrace, read_trace


class WithFiles(BaseScenario):
    columns: Annotated[tuple[str, ...], ColumnNames()] | None = None
    """Which column of your files plays which role, as "time=ts (ms),count=n" or a list of such. `users.x=east` is for
    one file."""

    def _validate(self) -> None:
        super()._validate()
        with in_field("columns"):
            self._namings()

    def _namings(self) -> dict[str, Naming]:
        return namings(self.columns or (), lambda file: getattr(self, file, None) is not None)

    def loaded(self) -> dict[str, Any]:
        names = ("site_places", "loaded_trace", "_topology", "_user_files")
        return {name: getattr(self, name) for name in names if hasattr(type(self), name)}

    @cached_property
    def site_places(self) -> Places | None:
        return None


class WithSites(WithFiles):
    sites: File | None = None
    """A file with the positions of your cell sites."""
    bbox: Reals | None = None
    """West, south, east and north, in the files' coordinates: only the sites and users inside are read."""

    def _validate(self) -> None:
        super()._validate()
        if self.bbox is not None and (len(self.bbox) != 4 or (self.bbox[:2] > self.bbox[2:]).any()):
            raise FieldError("must be [west, south, east, north]", "bbox")
        if self.bbox is not None and self.sites is None:
            raise FieldError("needs sites", "bbox")

    @cached_property
    def site_places(self) -> Places | None:
        if self.sites is None:
            return None
        sites = read_places(self.sites, self.bbox, self._namings()["sites"])
        sites.tell_strays()
        return sites

    @cached_property
    def _user_files(self) -> dict[str, Places]:
        return {}

    def read_users(self, path: str, all_served: bool = False) -> Places:
        """A file of users, who must be near the sites. With `all_served`, a user out of range is served too."""
        if path not in self._user_files:
            users = read_places(path, self.bbox, self._namings()["users"])
            if self.site_places is not None:
                users.check_near(self.site_places, "refused" if all_served else "allowed")
            self._user_files[path] = users
        return self._user_files[path]


class _Topology(Kind):
    def convert(self, value: Any) -> Any:
        return value.copy() if hasattr(value, "is_directed") else FileName().convert(value)


class WithNetwork(WithSites):
    topology: Annotated[Any, _Topology()] | None = None
    """Your network in place of the generated one: a file, a Topo4Edge folder, a TopoHub name or a NetworkX graph."""
    scale_speeds: Flag = True
    """Whether a file's link speeds are scaled so that their median is the preset's. Topo4Edge folders keep theirs."""

    def _validate(self) -> None:
        super()._validate()
        if self.topology is not None and self.sites is not None:
            raise FieldError("cannot be combined with topology, since each gives the whole network", "sites")

    @cached_property
    def _topology(self) -> tuple[Network, bool] | None:
        """The network as it was read, and whether it is a Topo4Edge folder."""
        if self.topology is None:
            return None
        from .networks.reader import is_folder, read_network  # networkx is slow to import

        return read_network(self.topology, self._namings()["topology"]), is_folder(self.topology)

    def read_network(self, nodes: int, bandwidth: float, unit: float = 1.0) -> Network | None:
        """The user's network, if there is one: the topology, or the sites clustered into at most `nodes` nodes.

        Its speeds, where it has any, are in the unit of the preset's `bandwidth`, of which `unit` make 1 Gb/s.
        """
        if self.site_places is not None:
            cells = self.site_places.metres()
            return clustered_network(cells, min(nodes, len(np.unique(cells, axis=0))))
        if self._topology is None:
            return None
        network, folder = self._topology
        if network.bandwidth is None:
            return network
        if self.scale_speeds and not folder:
            median = float(np.median(network.bandwidth))
            unit = bandwidth / median
            assume(self.topology, f"link speeds are scaled so that their median, {median:g} Gb/s, is the preset's")
        return dataclasses.replace(network, bandwidth=network.bandwidth * unit)


class WithTrace(WithFiles):
    trace: File | None = None
    """A file with demand over time or, where users move, with their positions over time."""
    period_seconds: Positive | None = None
    """How much of the trace's time one period takes. None: an episode takes a tenth of the trace. Unit: s."""

    def _validate(self) -> None:
        super()._validate()
        if self.period_seconds is not None and self.trace is None:
            raise FieldError("needs a trace", "period_seconds")

    @cached_property
    def loaded_trace(self) -> DemandTrace | MobilityTrace | None:
        trace = None if self.trace is None else read_trace(self.trace, self._namings()["trace"])
        if isinstance(trace, MobilityTrace) and self.site_places is not None:
            trace.places.check_near(self.site_places, "told")
        return trace

    def traced_demand(
        self, rng: np.random.Generator, names: Sequence[str] | None = None, mobility: bool = False
    ) -> list[Demand] | None:
        """Each period's demand, if the trace is one of demand. `mobility` says whether the other kind is of use."""
        if isinstance(trace := self.loaded_trace, DemandTrace):
            seed = seed_of(rng)
            return trace.periods(trace.edges(rng, seed, self.periods, self.period_seconds), seed, names)
        if trace is not None and not mobility:
            raise InputError(f"{self.trace}: is a mobility trace, but this problem has no users who move")
        return None

    def traced_positions(self, rng: np.random.Generator, sites: Places | None) -> Floats | None:
        """Period × user × (x, y) on the map of `sites`, if the trace is one of movement."""
        if not isinstance(trace := self.loaded_trace, MobilityTrace):
            return None
        if sites is None:
            raise InputError(f"{self.trace}: a mobility trace needs sites, to put its users on their map")
        return trace.positions(trace.edges(rng, seed_of(rng), self.periods, self.period_seconds), sites)

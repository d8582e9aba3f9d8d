"""The parameters through which users' files reach a generator. A problem's `Scenario` inherits those it can use."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np

from ..engine.scenario import BaseScenario
from ..engine.seeds import seed_of, split_of
from ..networks.topologies import Network, clustered_network
from ..schema.arrays import Floats
from ..schema.errors import FieldError, InputError, assume, in_field
from ..schema.fields import File, FileName, Flag, Kind, Positive, Reals
from .capacities import SITE_CAPACITIES
from .naming import ColumnNames, namings
from .networks.stated import UsersNetwork
from .places import PLACES, Places, read_places
from .tables.columns import Naming
from .traces.reader import read_trace
from .traces.trace import Demand, DemandTrace, MobilityTrace, Trace
from .traces.windows import Windows


class WithFiles(BaseScenario):
    stated: ClassVar[tuple[str, ...]] = ()
    """What the model takes from sites or a topology if they have it: cpu, storage, uplink, downlink or delay."""
    parameter_of: ClassVar[dict[str, str]] = {}
    """For each of these, the parameter that it replaces, unless that has the same name."""

    columns: Annotated[tuple[str, ...], ColumnNames()] | None = None
    """Which column of your files has which role, as in "time=ts (ms),count=n". A prefix, as in `users.x=east`, limits
    an entry to one file."""

    def _validate(self) -> None:
        super()._validate()
        with in_field("columns"):
            self._namings()

    def _namings(self) -> dict[str, Naming]:
        named = namings(self.columns or (), lambda file: getattr(self, file, None) is not None)
        unused = {role: "" for role in (*SITE_CAPACITIES, "delay") if role not in self.stated}
        return {file: Naming(file, {**naming.titles, **unused}) for file, naming in named.items()}

    def check_none_is_overridden(self, parameters: Collection[str]) -> None:
        """That is so for a capacity that a file gives for every site or node."""
        for file, capacities in self._capacities_in_files().items():
            for role, values in capacities.items():
                parameter = self.parameter_of.get(role, role)
                if parameter in parameters and not np.isnan(values).any():
                    raise InputError(
                        f"{parameter}: would have no effect, since your {file} file gives the {role}. Leave it out, "
                        f"or add {self._namings()[file].flag(**{role: ''})} to ignore the file's values"
                    )

    def _capacities_in_files(self) -> dict[str, Mapping[str, Floats]]:
        return {} if self.site_places is None else {"sites": self.site_places.capacities}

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
    """A box [west, south, east, north], in the files' coordinates. Only the sites and users inside it are read."""

    def _validate(self) -> None:
        super()._validate()
        if self.bbox is not None and (len(self.bbox) != 4 or (self.bbox[:2] > self.bbox[2:]).any()):
            raise FieldError("must be [west, south, east, north], with west up to east and south up to north", "bbox")
        if self.bbox is not None and self.sites is None:
            raise FieldError("needs sites, since it selects rows of that file", "bbox")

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
            users = read_places(path, self.bbox, self._namings()["users"], PLACES)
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
    scale_speeds: Flag = False
    """Whether the link speeds of `topology` are scaled so that their median is the preset's."""

    def _validate(self) -> None:
        super()._validate()
        if self.topology is not None and self.sites is not None:
            raise FieldError("cannot be combined with topology, since each gives the whole network", "sites")

    @cached_property
    def _topology(self) -> Network | None:
        """The network as it was read."""
        if self.topology is None:
            return None
        from .networks.reader import read_network  # networkx is slow to import

        return read_network(self.topology, self._namings()["topology"])

    def _capacities_in_files(self) -> dict[str, Mapping[str, Floats]]:
        if isinstance(self._topology, UsersNetwork):
            return {"topology": self._topology.stated}
        return super()._capacities_in_files()

    def read_network(self, nodes: int, bandwidth: float, unit: float = 1.0) -> Network | None:
        """The user's network, if there is one: the topology, or the sites clustered into at most `nodes` nodes.

        Its speeds, where it has any, are in the unit of the preset's `bandwidth`, of which `unit` make 1 Gb/s.
        """
        if self.site_places is not None:
            cells = self.site_places.metres()
            clusters = clustered_network(cells, min(nodes, len(np.unique(cells, axis=0))))
            assert clusters.positions is not None
            return UsersNetwork(**vars(clusters), stated=self.site_places.pooled(clusters.positions))
        network = self._topology
        if network is None or network.bandwidth is None:
            return network
        if self.scale_speeds and network.bandwidth.any():
            unit = bandwidth / float(np.median(network.bandwidth[network.bandwidth > 0]))
        return dataclasses.replace(network, bandwidth=network.bandwidth * unit)


class WithTrace(WithFiles):
    trace: File | None = None
    """A file with demand over time or, where users move, with their positions over time."""
    period_seconds: Positive | None = None
    """How much of the trace's time one period takes. None: as much as leaves ten episodes for validation and ten
    for testing. Unit: s."""

    def _validate(self) -> None:
        super()._validate()
        if self.period_seconds is not None and self.trace is None:
            raise FieldError("needs a trace, since it says how much of the trace a period takes", "period_seconds")
        if (level := self.sized_by.get("trace")) and getattr(self, level) is None:
            files = [file for file, count in self.sized_by.items() if count == level]
            if all(getattr(self, file) is None for file in files):
                raise FieldError(f"must be a number unless {' or '.join(files)} is given", level)

    @cached_property
    def loaded_trace(self) -> DemandTrace | MobilityTrace | None:
        trace = None if self.trace is None else read_trace(self.trace, self._namings()["trace"])
        if trace is not None and trace.places is not None and self.site_places is not None:
            trace.places.check_near(self.site_places, "told")
        if isinstance(trace, DemandTrace) and trace.places is not None and self.site_places is None:
            assume(self.trace, "its positions are not used, since there are no sites to put them on a map")
        return trace

    def windows(self, trace: Trace, seed: int) -> Windows:
        """The episodes of the stretch that a seed belongs to."""
        return trace.windows(seed, self.periods, self.period_seconds)

    def edges(self, rng: np.random.Generator, trace: Trace) -> Floats:
        """The borders of the episode's periods in the trace."""
        seed = seed_of(rng)
        return self.windows(trace, seed).edges(seed)

    def traced_demand(
        self,
        rng: np.random.Generator,
        names: Sequence[str] | None = None,
        positions: Floats | None = None,
        mobility: bool = False,
    ) -> list[Demand] | None:
        """Each period's demand, if the trace is one of demand. `mobility` says whether the other kind is of use.

        The `names` and `positions` are those of the places at which requests can arrive.
        """
        if isinstance(trace := self.loaded_trace, DemandTrace):
            return trace.periods(self.edges(rng, trace), names, self.site_places, positions)
        if trace is not None and not mobility:
            raise InputError(
                f"{self.trace}: this is a mobility trace, but this problem has no users who move. "
                f"If each row is a request, add {self._namings()['trace'].flag(user='')}"
            )
        return None

    def traced_positions(self, rng: np.random.Generator, sites: Places | None) -> Floats | None:
        """Period × user × (x, y) on the map of `sites`, if the trace is one of movement."""
        if not isinstance(trace := self.loaded_trace, MobilityTrace):
            return None
        if sites is None:
            raise InputError(f"{self.trace}: a mobility trace needs sites, to put its users on their map")
        return trace.positions(self.edges(rng, trace), sites)


def independent_episodes(scenario: BaseScenario | None, seed: int, asked: int | None, usual: int) -> int:
    """How many episodes to run from `seed` on: as `asked`, or else as `usual`, but never a trace's rows twice."""
    if not isinstance(scenario, WithTrace) or scenario.loaded_trace is None:
        return usual if asked is None else asked
    windows = scenario.windows(scenario.loaded_trace, seed)
    held = len(windows.begins)
    if asked is None:
        return min(usual, held)
    if asked > held:
        raise InputError(
            f"episodes: is {asked}, but the {split_of(seed)} stretch of {scenario.trace} holds only {held} "
            f"that share no row. Ask for at most {held}, or make them shorter with period_seconds, which is now "
            f"{windows.period_seconds:.6g}"
        )
    return asked

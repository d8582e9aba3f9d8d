"""Seeded instances of online offloading."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np

from ...data.scenario import WithSites, WithTrace
from ...data.traces.trace import DemandTrace, MobilityTrace, Trace, with_requests
from ...data.traces.windows import Windows
from ...engine.scenario import WithStream
from ...engine.seeds import seed_of
from ...schema.arrays import Bools, Floats, Ints
from ...schema.errors import FieldError, InputError
from ...schema.fields import Amount, AmountSpan, Count, File, Flag, Number, Positive, PositiveSpan, Span
from ..load import Use, WithUses
from ..placement.coverage import Area
from ..placement.layout import central, check_count, site_positions
from .demand import Arrivals, Orbits, bursts, chances, circling, standing
from .model import LONGEST_DEADLINE, Devices, Instance, Plan, Servers, Tasks, backlog_at
from .traced import devices_at, users_of, whereabouts

_NEAREST = 10.0  # m; a device that is nearer to a server has no better channel
_ORBITS_KEY = 3

PRESETS: dict[str, dict[str, Any]] = {
    "small": {"num_devices": 8, "num_servers": 2, "slots": 20, "server_ghz": (4, 8)},
    "default": {},
    "paper": {
        "num_devices": 50,
        "num_servers": 5,
        "device_ghz": 2.5,
        "server_ghz": 41.8,
        "task_chance": 0.3,
        "burst": 1,
        "megabits": (2, 5),
        "density": 0.297,
        "deadline": 10,
        "energy_weight": 0,
        # Every server is in range, at 14 Mb/s.
        "radius": 1000,
        "bandwidth": 14,
        "edge_snr": 1,
        "path_loss": 0,
        "fading": False,
    },
    "large": {"num_devices": 300, "num_servers": 36},
}

MIXTURE = {
    "num_devices": (0.3, 2.0),
    "num_servers": (0.5, 2.25),
    "device_ghz": (0.5, 2.0),
    "server_ghz": (0.5, 4.0),
    "task_chance": (0.4, 2.0),
    "deadline": (0.6, 2.0),
    "bandwidth": (0.5, 2.0),
    "drop_penalty": (0.3, 3.0),
    "energy_weight": (0.1, 3.0),
}


class Scenario(WithSites, WithTrace, WithUses, WithStream):
    """The generator's parameters. One that is a pair is drawn uniformly between its ends."""

    sized_by: ClassVar[dict[str, str]] = {"sites": "num_servers", "users": "num_devices", "trace": "num_devices"}
    stated: ClassVar[tuple[str, ...]] = ("cpu",)
    parameter_of: ClassVar[dict[str, str]] = {"cpu": "server_ghz"}

    num_devices: Count | None = 30
    """The number of devices. With `users` or a mobility trace, all its users unless you set it. With a demand trace,
    setting it scales the trace to so many devices with `task_chance` each."""
    num_servers: Count | None = 4
    """The number of servers, on a square grid. With `sites`, the sites nearest the middle; all of them unless you set
    it."""
    slots: Count = 100
    """The number of slots in which tasks arrive."""
    slot_seconds: Positive = 0.1
    """The length of a slot. Unit: s."""
    device_ghz: PositiveSpan = (1.0, 2.5)
    """A device's speed. Unit: GHz."""
    server_ghz: PositiveSpan = (6.0, 14.0)
    """A server's speed, unless `sites` gives its `cpu`. Unit: GHz."""
    cpu_watts: AmountSpan = (1.0, 2.0)
    """What a device draws while it computes. Unit: W."""
    radio_watts: AmountSpan = (0.5, 1.5)
    """What it draws while it sends. Unit: W."""
    task_chance: Annotated[float, Number(positive=True, maximum=1)] = 0.25
    """The mean chance that a device has a new task in a slot."""
    burst: Annotated[float, Number(minimum=1)] = 4.0
    """The factor by which that chance is higher in a burst than outside."""
    burst_chance: Annotated[float, Number(maximum=0.99)] = 0.2
    """The share of the time for which a device is in a burst."""
    burst_slots: Annotated[float, Number(minimum=1)] = 15.0
    """The mean time after which a device draws anew whether it is in a burst. Unit: slots."""
    megabits: PositiveSpan = (1.0, 5.0)
    """A task's size. Unit: Mb."""
    density: PositiveSpan = (0.1, 0.45)
    """The computation that a task takes for its size. Unit: gigacycles/Mb."""
    deadline: Annotated[tuple[int, int], Span(Number(minimum=1, maximum=LONGEST_DEADLINE, whole=True))] = (6, 15)
    """A task's deadline. Unit: slots."""
    drop_penalty: Amount = 1.0
    """What a dropped task costs besides its delay. Unit: s."""
    energy_weight: Amount = 0.2
    """The delay that costs as much as one joule. Unit: s/J."""
    spacing: Positive = 200.0
    """The distance between neighbouring servers on the grid, and the side of the square around a server in which its
    devices' circles have their centres. Unit: m."""
    radius: Positive = 190.0
    """Each server's range. Unit: m."""
    orbit: Positive = 50.0
    """The radius of the circle that a device goes round. Unit: m."""
    speed: AmountSpan = (1.0, 20.0)
    """Its speed on that circle. Unit: m/s."""
    bandwidth: Positive = 5.0
    """An uplink's rate is this × log2(1 + its signal-to-noise ratio). Unit: MHz."""
    edge_snr: Positive = 3.0
    """The mean of that ratio at the edge of a server's range, as a plain number."""
    path_loss: Annotated[float, Number(maximum=10)] = 3.0
    """The power of the distance by which the ratio falls."""
    fading: Flag = True
    """Whether the ratio has Rayleigh fading, drawn for each task and server."""
    users: File | None = None
    """A file with the positions of your users, who then stand still. It needs `sites`."""

    def _validate(self) -> None:
        super()._validate()
        if self.num_servers is None and self.sites is None:
            raise FieldError("must be a number unless sites is given", "num_servers")
        if self.users is not None and self.sites is None:
            raise FieldError("needs sites too, since the grid of servers has no place on a map", "users")

    def entries(self) -> float:
        slots = self.periods * max(self.slots, (self.period_seconds or 0) / self.slot_seconds)
        servers = self.num_servers or len(self._sites[0])
        return slots * self._device_count * (1 + self.task_chance * servers)

    def width(self) -> int:
        return Area(self._sites[0], self.radius).most_in_range + 1

    def episode(self, rng: np.random.Generator) -> list[Instance]:
        """Its periods share the servers and devices, and each begins with empty queues."""
        servers = self._servers(rng)
        devices = self._devices(rng)
        trace = self.loaded_trace
        if isinstance(trace, MobilityTrace):
            periods = self._on_their_ways(rng, trace)
        elif isinstance(trace, DemandTrace):
            periods = self._as_demanded(rng, trace)
        else:
            orbits = self._orbits(seed_of(rng))
            periods = [self._generated(rng, orbits, period) for period in range(self.periods)]
        instances = [self._instance(rng, servers, devices, arrivals) for arrivals in periods]
        if self.users is not None or (trace is not None and trace.places is not None and self.sites is not None):
            self._check_reach(instances)
        return instances

    def window(self, rng: np.random.Generator, number: int, last: Instance, plan: Plan) -> Instance:
        """Its slots count from 0 again, and the unfinished tasks of the last one are its `backlog`."""
        arrivals = self._generated(rng, self._orbits(seed_of(rng)), number)
        instance = self._instance(rng, last.servers, last.devices, arrivals)
        return Instance.unchecked(**vars(instance) | {"backlog": backlog_at(last, plan, self.slots)})

    def uses(self, instance: Instance) -> dict[str, Use]:
        tasks = instance.tasks
        in_range = tasks.uplink.any(axis=0)
        ghz = instance.servers.ghz[in_range].sum()
        seconds = (tasks.slot[-1] - tasks.slot[0] + 1) * self.slot_seconds
        return {"the servers' speed": Use(tasks.gigacycles.sum(), ghz * seconds)}

    def in_range(self, instance: Instance) -> Bools:
        return np.asarray(instance.tasks.uplink.any(axis=1))

    def remedy(self, instances: Sequence[Any]) -> str:
        if isinstance(self.loaded_trace, DemandTrace):
            return "--set num_devices=N scales the trace's demand to so many devices."
        return "--set task_chance=X gives each device more tasks, and --set num_servers=N keeps fewer servers."

    # The servers and the devices

    @cached_property
    def _sites(self) -> tuple[Floats, tuple[str, ...] | None]:
        """The servers' positions and names."""
        return site_positions(self.site_places, self.num_servers, self.spacing, "num_servers")

    @cached_property
    def _stated_ghz(self) -> Floats | None:
        sites = self.site_places
        if sites is None or "cpu" not in sites.capacities:
            return None
        ghz: Floats = sites.capacities["cpu"][central(sites, self.num_servers)]
        if not ghz.all():
            raise InputError(f"{self.sites}: a site has a cpu of 0, but each is a server here; leave its row out")
        return ghz

    def _servers(self, rng: np.random.Generator) -> Servers:
        positions, names = self._sites
        ghz = rng.uniform(*self.server_ghz, len(positions))
        if self._stated_ghz is not None:
            ghz = self._stated_ghz
        return Servers.unchecked(ghz=ghz, name=names, x=positions[:, 0].copy(), y=positions[:, 1].copy())

    def _devices(self, rng: np.random.Generator) -> Devices:
        return Devices.unchecked(
            ghz=rng.uniform(*self.device_ghz, self._device_count),
            cpu_watts=rng.uniform(*self.cpu_watts, self._device_count),
            radio_watts=rng.uniform(*self.radio_watts, self._device_count),
        )

    @cached_property
    def _device_count(self) -> int:
        trace = self.loaded_trace
        if isinstance(trace, MobilityTrace):
            return self._count_of_traced_users(trace)
        if self.users is not None:
            listed = self.read_users(self.users)
            check_count("num_devices", self.num_devices, listed)
            return self.num_devices or len(listed.coordinates)
        if self.num_devices is not None:
            return self.num_devices
        assert trace is not None
        by_rate = math.ceil(trace.mean_rate * self.slot_seconds / self.task_chance)
        return max(by_rate, len(self._sites[0]) if self._trace_has_places else 1)

    @property
    def _trace_has_places(self) -> bool:
        trace = self.loaded_trace
        if not isinstance(trace, DemandTrace):
            return False
        return trace.place is not None or (trace.places is not None and self.sites is not None)

    def _count_of_traced_users(self, trace: MobilityTrace) -> int:
        if self.users is not None:
            raise InputError(f"{self.users}: cannot be combined with a mobility trace, which has its own users")
        users = len(trace.last_seen)
        if (self.num_devices or 0) > users:
            raise FieldError(f"is {self.num_devices}, but {self.trace} has only {users} users", "num_devices")
        return self.num_devices or users

    def _homes(self, rng: np.random.Generator) -> Ints:
        """The server around which each device moves. A demand trace's places need devices at every server."""
        servers = len(self._sites[0])
        if self.loaded_trace is None:
            return rng.integers(servers, size=self._device_count)
        return np.arange(self._device_count) % servers

    def _orbits(self, seed: int) -> Orbits:
        """They have random numbers of their own, so that every window of a stream can draw them again."""
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_ORBITS_KEY,)))
        if self.users is not None:
            listed = self.read_users(self.users).metres(self.site_places)
            return standing(listed[np.sort(rng.permutation(len(listed))[: self._device_count])])
        offsets = rng.uniform(-self.spacing / 2, self.spacing / 2, (self._device_count, 2))
        return circling(rng, self._sites[0][self._homes(rng)] + offsets, self.orbit, self.speed)

    # The arrivals

    def _draw_arrivals(self, rng: np.random.Generator, slots: int) -> tuple[Ints, Ints]:
        """The slot and the device of at least one task."""
        quiet, in_burst = chances(self.task_chance, self.burst, self.burst_chance)
        bursting = bursts(rng, slots, self._device_count, self.burst_chance, self.burst_slots)
        has_task = rng.random(bursting.shape) < np.where(bursting, in_burst, quiet)
        has_task[0, 0] |= not has_task.any()
        slot, device = np.nonzero(has_task)
        return slot, device

    def _generated(self, rng: np.random.Generator, orbits: Orbits, period: int) -> Arrivals:
        slot, device = self._draw_arrivals(rng, self.slots)
        seconds = (period * self.slots + slot).astype(float) * self.slot_seconds
        return Arrivals(slot, device, orbits.positions(device, seconds))

    def windows(self, trace: Trace, seed: int) -> Windows:
        """A period takes the time of its slots, or as many whole steps of the trace as hold that."""
        seconds = self.slots * self.slot_seconds
        if trace.step:
            seconds = trace.step * math.ceil(round(seconds / trace.step, 9))
        return trace.windows(seed, self.periods, self.period_seconds or seconds)

    def _as_demanded(self, rng: np.random.Generator, trace: DemandTrace) -> list[Arrivals]:
        """Each request is a task at its own time, and at its own position or near its place's server if it has one."""
        if self.users is not None and self._trace_has_places:
            raise InputError(f"{self.users}: cannot be combined with {self.trace}, whose requests have places")
        orbits = self._orbits(seed_of(rng))
        positions, names = self._sites
        demands = trace.periods(self.edges(rng, trace), names, self.site_places, positions)
        periods = []
        for number, demand in enumerate(with_requests(demands)):
            slots = demand.seconds / self.slot_seconds
            mean = None if self.num_devices is None else self.num_devices * self.task_chance * slots
            rows, seconds = demand.requests(rng, mean)
            if demand.place is None:
                device = rng.integers(self._device_count, size=len(rows))
            else:
                device = devices_at(rng, demand.place[rows], self._homes(rng))
            slot = np.floor(seconds / self.slot_seconds + 1e-6).astype(np.int64)
            if demand.position is None:
                position = orbits.positions(device, number * demand.seconds + seconds)
            else:
                position = demand.position[rows]
            periods.append(Arrivals(slot, device, position))
        return periods

    def _on_their_ways(self, rng: np.random.Generator, trace: MobilityTrace) -> list[Arrivals]:
        """The tasks are drawn, and each arrives where its user was last seen."""
        if self.site_places is None:
            raise InputError(f"{self.trace}: a mobility trace needs sites, to put its users on their map")
        edges = self.edges(rng, trace)
        users = users_of(rng, trace, edges, self._device_count)
        periods = []
        for begin, end in itertools.pairwise(edges):
            slot, device = self._draw_arrivals(rng, max(round((end - begin) / self.slot_seconds), 1))
            time = begin + slot * self.slot_seconds
            position, there = whereabouts(trace, self.site_places, users[device], time, time + self.slot_seconds)
            if there.any():
                periods.append(Arrivals(slot[there], device[there], position[there]))
        if not periods:
            raise InputError(
                f"{self.trace}: no user has a task from {edges[0]:.6g} s to {edges[-1]:.6g} s, since each is there "
                "only from their first row to their last; raise period_seconds or task_chance"
            )
        return periods

    # The tasks

    def _instance(self, rng: np.random.Generator, servers: Servers, devices: Devices, arrivals: Arrivals) -> Instance:
        count = len(arrivals.slot)
        megabits = rng.uniform(*self.megabits, count)
        tasks = Tasks.unchecked(
            slot=arrivals.slot,
            device=arrivals.device,
            megabits=megabits,
            gigacycles=megabits * rng.uniform(*self.density, count),
            deadline=rng.integers(self.deadline[0], self.deadline[1] + 1, count),
            uplink=self._uplinks(rng, arrivals.position),
            x=arrivals.position[:, 0],
            y=arrivals.position[:, 1],
        )
        return Instance.unchecked(
            slot_seconds=self.slot_seconds,
            drop_penalty=self.drop_penalty,
            energy_weight=self.energy_weight,
            servers=servers,
            devices=devices,
            tasks=tasks,
            radius=self.radius,
        )

    def _uplinks(self, rng: np.random.Generator, positions: Floats) -> Floats:
        """Task × server, by Shannon's formula."""
        sites = self._sites[0]
        uplink = np.zeros((len(positions), len(sites)))
        for server, site in enumerate(sites):
            distance = np.hypot(*(positions - site).T)
            near = np.flatnonzero(distance <= self.radius)
            snr = self.edge_snr * (self.radius / np.maximum(distance[near], _NEAREST)) ** self.path_loss
            if self.fading:
                snr *= rng.standard_exponential(len(near))
            uplink[near, server] = self.bandwidth * np.log2(1 + snr)
        return uplink

    def _check_reach(self, instances: list[Instance]) -> None:
        if not any(instance.tasks.uplink.any() for instance in instances):
            raise InputError(
                f"{self.users or self.trace}: no user is within {self.radius:g} m of a site in {self.sites}; "
                "check the columns, or set a larger radius"
            )

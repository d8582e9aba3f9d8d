"""The distributed algorithm of section IV-A, and its cost-aware form of section IV-B.

A `Server` is made from its own users and traffic alone. All else that it learns comes in `Message`s.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from mecgym import Result
from mecgym.problems.qoe import Demand, Instance, Offload, Plan, Quotas, Servers, Users, evaluate
from mecgym.problems.qoe.state import uptime
from mecgym.schema.arrays import Bools, Floats, IndexLists, Ints
from mecgym.schema.fields import Count, Flag, Positive

from ..clock import Clock
from .alternation import Alternation
from .parts.placements import fill, quota_placement
from .parts.routes import EPSILON, Routes
from .units import usual_units

_ACCURACY = 1e-3


@usual_units
def distributed(
    instance: Instance,
    *,
    time_limit: Positive | None = None,
    rounds: Count = 20,
    step: Positive = 0.01,
    recall: Flag = True,
) -> Result:
    """The paper's distributed algorithm, in which a server knows only its own traffic and its neighbours' messages.

    It follows section IV-A. In each period the prices start at 0, and each server's backhaul is split evenly among its
    senders. Step 1 has the sign that (30a) requires: a price rises while a server's copy of a neighbour's CPU exceeds
    the real one.

    The algorithm does not settle, and the gain moves by a few percent from one round to the next. So each server
    finally routes its tasks for the CPU that its neighbours have announced. The plan is that of the last round in which
    all quotas could be met. `history` has what each round's decisions would earn if they were final, and each server's
    part of that, as in figures 11-13.

    Args:
        rounds: The number of rounds of messages in each period.
        step: The step size β of the first round, in units of a server's mean rate per requested service over F^MAX². It
            falls as 1 / √round.
        recall: Whether a server keeps the last round's services unless its new choice is better by (32a).
    """
    always = np.ones_like(uptime(instance))
    return _negotiate(instance, always, always, Clock(time_limit), rounds, step, recall)


@usual_units
def cost_aware(
    instance: Instance,
    *,
    time_limit: Positive | None = None,
    rounds: Count = 20,
    step: Positive = 0.01,
    recall: Flag = True,
    neighbours_pause: Flag = True,
) -> Result:
    """The paper's cost-aware algorithm, which is `distributed` with each gain discounted by the switching times.

    It follows section IV-B with the objective (33), in which a forwarded task is valued by the neighbour's last
    allocation. Like `distributed`, whose options it shares, it does not settle.

    Args:
        neighbours_pause: Whether a service that the neighbour has yet to download is discounted too. Without this,
            servers rely on replicas that pause for a fifth of the period, and earn less than with `distributed`.
    """
    own = uptime(instance)
    theirs = own if neighbours_pause else np.ones_like(own)
    return _negotiate(instance, own, theirs, Clock(time_limit), rounds, step, recall)


@dataclass(frozen=True)
class Message:
    """What a server tells one neighbour in step 3."""

    capacity: float
    cpu: Floats
    """F_k, by service."""
    backhaul: float
    """W^{k,s}: what the receiver may forward to the sender."""
    price: Floats
    """γ_ks, by service: what the sender would pay for one Hz at the receiver."""


class Server:
    """One server's state. In its `view` of the world it is server 0, and its neighbours follow.

    `uptime` has a row for each of them. A neighbour's follows from the CPU that it announced in the last period.
    """

    def __init__(self, own: Instance, neighbors: list[int], sources: int, uptime: Floats, required: Bools) -> None:
        self.own = own
        self.neighbors = neighbors
        self.uptime = uptime
        self.required = self.placement = required
        self.reserved = float(own.servers.backhaul[0]) / max(sources, 1)
        self.cpu = np.zeros(len(own.services))
        self.prices = np.zeros((len(neighbors), len(own.services)))
        self.copies: Floats | None = None
        """F_kl: neighbour × service."""
        self._method: Alternation | None = None
        self._chosen: Bools | None = None

    def message(self, receiver: int) -> Message:
        price = self.prices[self.neighbors.index(receiver)] if receiver in self.neighbors else 0 * self.cpu
        return Message(float(self.own.servers.cpu[0]), self.cpu, self.reserved, price)

    def view(self, inbox: Mapping[int, Message]) -> Alternation:
        """The local problem. Capacities and reservations do not change, so it is built once."""
        if self._method is None:
            own, heard = self.own.servers, [inbox[other] for other in self.neighbors]
            count = 1 + len(heard)
            servers = Servers(
                cpu=np.array([own.cpu[0], *(message.capacity for message in heard)]),
                storage=np.r_[own.storage, np.zeros(len(heard))],
                backhaul=np.array([0.0, *(message.backhaul for message in heard)]),
                bandwidth=np.repeat(own.bandwidth, count),
                neighbors=IndexLists.from_lists([range(1, count), *([()] * len(heard))]),
            )
            view = Instance.unchecked(**vars(self.own) | {"servers": servers})
            self._method = Alternation(Routes(view, self.uptime, complete=True), _ACCURACY)
        return self._method

    def decide(self, inbox: Mapping[int, Message], step: float, clock: Clock, recall: bool = True) -> None:
        """Steps 1 and 2. A price rises while the copy exceeds the real value, as (30a) requires."""
        method = self.view(inbox)
        routes, most = method.routes, self.own.max_service_cpu
        if self.copies is not None and self.neighbors:
            real = np.array([inbox[other].cpu for other in self.neighbors])
            unit = self.own.demand.rate.sum() / max(len(np.unique(routes.service)), 1) / most**2
            self.prices = self.prices + step * unit * (self.copies - real)
        income = sum((message.price for message in inbox.values()), 0 * self.cpu)
        price = method.price = routes.of_replicas(np.vstack([-income, self.prices]))
        mine = routes.replica_server == 0
        relaxed = method.solve(np.ones_like(mine), clock)
        if relaxed is None:
            return
        gain = (routes.by_replica(routes.earned(relaxed)) - method.price * relaxed.cpu)[mine]
        efficiency = gain / np.maximum(self.own.services.storage, 1e-12)
        order = np.lexsort((-routes.by_replica(routes.rate)[mine], relaxed.cpu[mine], -efficiency))
        allowed = ~mine | fill(self.own, self.required[None], [order])[0, routes.replica_service]
        last = self._chosen if recall else None
        solved = []
        for choice in [allowed] if last is None or (last == allowed).all() else [last, allowed]:
            method.price = price * choice
            if (allocation := method.solve(choice, clock)) is not None:
                solved.append((method.value(allocation), choice, allocation))
        if solved:
            _, self._chosen, allocation = max(solved, key=itemgetter(0))
            speeds = routes.as_matrix(allocation.cpu * (allocation.cpu > EPSILON * most))
            self.cpu, self.copies = speeds[0], speeds[1:]
            self.placement = self.required | (self.cpu > 0)  # without CPU a service is not hosted (Definition IV.1)

    def route(self, inbox: Mapping[int, Message], clock: Clock) -> Plan | None:
        """The server's offloading and radio for the CPU that it and its neighbours really have allocated."""
        method = self.view(inbox)
        method.price = None
        cpu = method.routes.of_replicas(np.array([self.cpu, *(inbox[other].cpu for other in self.neighbors)]))
        allocation = method.solve(cpu > 0, clock, np.maximum(cpu, EPSILON))
        return None if allocation is None else method.routes.plan(self.placement[None], allocation)


def _negotiate(
    instance: Instance, own_uptime: Floats, their_uptime: Floats, clock: Clock, rounds: int, step: float, recall: bool
) -> Result:
    required = quota_placement(instance, clock)
    linked = instance.servers.neighbors.mask(len(instance.servers))
    parts = [own_part(instance, index) for index in range(len(linked))]
    servers = []
    for index, (own, _, _) in enumerate(parts):
        neighbors = instance.servers.neighbors[index].tolist()
        factors = np.vstack([own_uptime[index], their_uptime[neighbors]])  # (33b) and (33c), then (33a)
        servers.append(Server(own, neighbors, linked[:, index].sum(), factors, required[index]))

    def broadcast() -> list[dict[int, Message]]:
        return [
            {other: servers[other].message(index) for other in np.flatnonzero(peers).tolist()}
            for index, peers in enumerate(linked | linked.T)
        ]

    history: dict[str, list[float]] = {}
    plan, inboxes, done = None, broadcast(), 0
    while done < rounds and not (done and clock.over):
        done += 1
        for server, inbox in zip(servers, inboxes, strict=True):
            server.decide(inbox, step / math.sqrt(done), clock, recall)
        inboxes = broadcast()
        local = [server.route(inbox, clock) for server, inbox in zip(servers, inboxes, strict=True)]
        latest = _assemble(instance, servers, parts, local)
        gains = np.zeros(len(servers)) if latest is None else evaluate(instance, latest).details["gain"]
        plan = plan if latest is None else latest  # the prices can leave a quota's service without CPU for a round
        for name, value in {"gain": gains.sum(), **{f"gain_{k}": gain for k, gain in enumerate(gains)}}.items():
            history.setdefault(name, []).append(float(value))
    return Result(plan, status="feasible" if plan else "not-found", iterations=done, history=history)


def own_part(instance: Instance, server: int) -> tuple[Instance, Ints, Ints]:
    """What a server knows by itself, as an instance with one server; and the numbers of its users and demand rows."""
    servers, users, demand, quotas = instance.servers, instance.users, instance.demand, instance.quotas
    people = np.flatnonzero(users.server == server)
    rows = np.flatnonzero(users.server[demand.user] == server)
    promised = quotas.server == server
    capacities = {name: getattr(servers, name)[[server]] for name in ("cpu", "storage", "backhaul", "bandwidth")}
    devices = {name: getattr(users, name)[people] for name in ("cpu", "max_power", "energy_coefficient")}
    own = Instance.unchecked(
        servers=Servers(**capacities, neighbors=IndexLists.from_lists([[]])),
        services=instance.services,
        task_types=instance.task_types,
        users=Users(server=0 * people, channel_gain=users.channel_gain[people], **devices),
        demand=Demand(
            user=np.searchsorted(people, demand.user[rows]), task_type=demand.task_type[rows], rate=demand.rate[rows]
        ),
        quotas=Quotas(
            server=0 * quotas.server[promised], service=quotas.service[promised], share=quotas.share[promised]
        ),
        max_service_cpu=instance.max_service_cpu,
        noise_density=instance.noise_density,
    )
    return own, people, rows


def _assemble(
    instance: Instance, servers: list[Server], parts: list[tuple[Instance, Ints, Ints]], local: list[Plan | None]
) -> Plan | None:
    share, power = np.zeros((2, len(instance.users)))
    offload = []
    for index, (server, (_, people, rows), plan) in enumerate(zip(servers, parts, local, strict=True)):
        if plan is None:
            return None
        share[people], power[people] = plan.bandwidth_share, plan.power
        numbers = np.array([index, *server.neighbors])
        offload.append((rows[plan.offload.demand], numbers[plan.offload.server], plan.offload.probability))
    demand, target, probability = (np.concatenate(column) for column in zip(*offload, strict=True))
    return Plan(
        placement=IndexLists.from_mask(np.array([server.placement for server in servers])),
        cpu=np.array([server.cpu for server in servers]),
        bandwidth_share=share,
        power=power,
        offload=Offload(demand=demand, server=target, probability=probability),
    )

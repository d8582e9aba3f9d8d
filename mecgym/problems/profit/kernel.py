"""One step: serve one station's demand for one service there, at a neighbour or in the cloud, or reject it."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.compiled import inlined
from ...engine.features import share, squash
from ...engine.kernel import Kernel
from ...engine.states import Records
from ...schema.arrays import CLOUD, Bools
from .guide import Guide
from .model import Flows, Instance, Plan
from .queues import CRUMB, is_cloud, make_offer, replica_cost, settle
from .sizing import sized_plan
from .state import Offer, Route, Server, State, begin_demand, count_demand, revenue_of, set_waiting, start, width

# squash(a, b) is a / (a + b). An illegal candidate's features are all 0. Storage and CPU features are 0 for the cloud,
# and link features for the station itself. Spare CPU is what a replica has beyond its load, to keep its delay down.
FEATURES = {
    "reject": "1 for rejection, whose other features are 0",
    "here": "1 if the server is the station itself",
    "cloud": "1 if the server is the cloud",
    "running": "1 if the server serves this service already",
    "cached": "1 if the server is a station that stored the service in the period before",
    "fits": "the share of the demand on offer that fits",
    "margin": "the step's profit divided by the revenue that it would have without `fairness`, and at least -1",
    "shared_margin": "like `margin`, but the step pays only its share of the replica's storage and spare CPU, and the "
    "later demand of `stranded` pays the rest",
    "stranded": "squash(later demand for this service that could use the server and has no replica in reach yet, the "
    "demand that this step serves)",
    "storage_need": "squash(storage needed, storage left)",
    "storage_cost": "squash(the revenue that this storage would earn with the last of the later services that still "
    "fits, the step's revenue); the step counts only its share of the storage, as in `shared_margin`",
    "storage_left": "the share of the server's storage that is left",
    "storage_pressure": "squash(size of the services to come, storage left)",
    "cpu_need": "squash(CPU needed, CPU left)",
    "cpu_cost": "squash(the step's share of the CPU left, 4 × its share of the revenue to come at the server); the "
    "spare CPU is divided as in `shared_margin`",
    "cpu_left": "the share of the server's CPU that is left",
    "cpu_pressure": "squash(CPU for the server's own demand to come, 4 × the CPU left)",
    "link_loss": "the share of the link's free bandwidth that must newly stay idle to meet this service's delay limit",
    "link_left": "the share of the link's bandwidth that could still be used after this step",
    "link_pressure": "squash(the station's traffic to come, what the link could still take)",
    "link_lighter": "like `link_pressure`, but only for the services whose requests are no larger than this one's, "
    "with sizes rounded to 16 classes",
}
CONTEXT = {
    "progress": "the share of the period's demands that are decided",
    "rest": "the share of this demand that is still on offer",
    "value": "squash(this demand's revenue, the mean revenue of the station's demands to come)",
    "yield": "squash(this demand's revenue per Mb, the revenue per Mb of the station's demands to come)",
    "bandwidth_left": "the share of the station's bandwidth that is left",
    "bandwidth_pressure": "squash(the station's traffic to come, its bandwidth left)",
    "running_nearby": "1 if a station that serves this service already can take some of the demand",
    "cloud_fits": "the share of the demand on offer that the cloud can take",
    "backhaul_pressure": "squash(the station's traffic to come, what its link to the cloud could still take); 1 "
    "without such a link",
}


@inlined
def observe(state: State, candidates: Records, context: Any, legal: Bools) -> None:
    tally = state.tally[0]
    demand = state.demands[tally.now]
    station, service, choices = (
        state.servers[demand.station],
        state.services[demand.service],
        state.choices[demand.station],
    )
    for action, route in enumerate(choices):
        if route >= 0 and make_offer(state, state.routes[route], action):
            legal[action], row = True, candidates[action]
            _describe(state, state.routes[route], state.offers[action], row)
            context.running_nearby = max(context.running_nearby, row.running - row.cloud)
    legal[-1] = True
    candidates[-1].reject = 1.0
    traffic, backhaul, revenue = station.data_to_come[-1], state.routes[choices[-1]], revenue_of(demand, service)
    context.progress = tally.now / len(state.demands)
    context.rest = share(tally.rest, demand.rate)
    context.value = squash(demand.rate * revenue * station.demands_to_come, station.revenue_to_come)
    context["yield"] = squash(revenue * traffic, service.data * station.revenue_to_come)
    context.bandwidth_left = share(station.bandwidth_left, station.bandwidth)
    context.bandwidth_pressure = squash(traffic, station.bandwidth_left)
    context.cloud_fits = candidates[-2].fits
    context.backhaul_pressure = squash(traffic, backhaul.limit - backhaul.traffic) if choices[-1] >= 0 else 1.0


@inlined
def _describe(state: State, route: Route, offer: Offer, row: Any) -> None:
    tally, host = state.tally[0], state.servers[route.server]
    demand, replica = state.demands[tally.now], host.replica
    service, running = state.services[demand.service], replica.reserved > 0.0
    own, revenue = offer.rate / (offer.rate + max(replica.stranded, 0.0)), offer.rate * revenue_of(demand, service)
    lumps = replica_cost(state, demand.service, route) + host.cpu_price * service.cycles * (offer.paid - replica.paid)
    row.here, row.cloud, row.running = route.server == route.source, is_cloud(state, route), running
    row.fits, row.stranded = offer.rate / tally.rest, 1.0 - own
    row.margin, row.shared_margin = _margin(offer.gain, revenue), _margin(offer.gain + (1.0 - own) * lumps, revenue)
    if not row.cloud:
        size, headroom = 0.0 if running else service.size, offer.reserved - replica.reserved
        storage, cpu, to_come = host.storage_left, host.cpu_left, max(host.revenue_to_come, revenue)
        row.cached = state.cached[demand.service, route.server]
        row.storage_need = squash(size, storage)
        row.storage_cost = squash(own * size * _marginal_density(state, host), revenue)
        row.storage_left = share(storage, host.storage)
        row.storage_pressure = squash(state.library[-1].filled - state.library[tally.turn].filled, storage)
        row.cpu_need = squash(service.cycles * (offer.rate + headroom), cpu)
        row.cpu_cost = squash(service.cycles * (offer.rate + own * headroom) * to_come, 4.0 * revenue * cpu)
        row.cpu_left = share(cpu, host.cpu)
        row.cpu_pressure = squash(host.cpu_to_come, 4.0 * cpu) if host.demands_to_come > 0.0 else 0.0
    if not row.here:
        left, traffic = offer.limit - route.traffic, state.servers[route.source].data_to_come
        row.link_loss = share(route.limit - offer.limit, route.limit - route.traffic)
        row.link_left = share(left - offer.rate * service.data, route.capacity)
        row.link_pressure, row.link_lighter = squash(traffic[-1], left), squash(traffic[service.data_class], left)


@inlined
def _margin(profit: float, revenue: float) -> float:
    return min(max(profit / revenue, -1.0), 1.0) if revenue > 0.0 else -1.0


@inlined
def _marginal_density(state: State, station: Server) -> float:
    """The revenue for each GB of the service at the station's horizon; 0 if all the services to come would fit.

    The horizon only moves forward, so over a period this takes constant time a step.
    """
    library, turn = state.library, state.tally[0].turn
    place, reach = max(station.horizon, turn), library[turn].filled + station.storage_left
    while place < len(library) and library[place].filled <= reach:
        place += 1
    station.horizon = place
    return float(library[place].density) if place < len(library) else 0.0


@inlined
def advance(state: State, action: int) -> tuple[float, bool]:
    tally = state.tally[0]
    demand, reward, tally.unpaid = state.demands[tally.now], -tally.unpaid, 0.0
    if action < state.choices.shape[1]:
        _serve(state, state.choices[demand.station, action], state.offers[action])
        reward += state.offers[action].gain
        if tally.rest > CRUMB * demand.rate:
            return reward, False
    count_demand(state.servers[demand.station], state.services[demand.service], demand, -1.0)
    tally.now += 1
    if tally.now == len(state.demands):
        return reward + tally.headroom_paid - settle(state), True
    begin_demand(state)
    return reward, False


@inlined
def _serve(state: State, choice: int, offer: Offer) -> None:
    tally, route = state.tally[0], state.routes[choice]
    demand, source, host = state.demands[tally.now], state.servers[route.source], state.servers[route.server]
    service, replica = state.services[demand.service], host.replica
    if replica.reserved == 0.0 and not is_cloud(state, route):
        host.storage_left -= service.size
        incoming = host.first_in
        while incoming >= 0:
            set_waiting(state, state.routes[incoming].source, 0.0)
            incoming = state.routes[incoming].next_in
    traffic = offer.rate * service.data
    host.cpu_left = _after(host.cpu_left, service.cycles * (offer.rate + offer.reserved - replica.reserved))
    source.bandwidth_left = _after(source.bandwidth_left, traffic)
    full = _after(offer.limit - route.traffic, traffic) == 0.0
    route.traffic += traffic
    route.limit = route.traffic if full else offer.limit
    tally.headroom_paid += host.cpu_price * service.cycles * (offer.paid - replica.paid)
    tally.rest -= offer.rate
    replica.load, replica.reserved, replica.paid = replica.load + offer.rate * demand.factor, offer.reserved, offer.paid
    flow = state.flows[tally.flows]
    flow.service, flow.route, flow.rate = demand.service, choice, offer.rate
    tally.flows += 1


@inlined
def _after(left: float, taken: float) -> float:
    """What remains, without rounding errors: the number of flows is bounded only if a used-up resource stays so."""
    return left - taken if taken < (1.0 - CRUMB) * left else 0.0


def plan(instance: Instance, state: State) -> Plan:
    booked, services = state.flows[: state.tally["flows"][0]], instance.services
    service, routes = booked["service"].astype(np.int64), state.routes[booked["route"]]
    flows = Flows.unchecked(
        service=service,
        station=routes["source"].copy(),
        server=np.where(routes["server"] == len(instance.stations), CLOUD, routes["server"]),
        fraction=booked["rate"] / instance.demand[routes["source"], service],
    )
    congestion = services.data[service] / (routes["capacity"] - routes["traffic"])
    return sized_plan(instance, flows, 1 / (services.max_delay[service] - routes["propagation"] - congestion))


def meaning(instance: Instance, state: State, width: int) -> dict[str, Any]:
    demand = state.demands[state.tally["now"][0]]
    server = np.append(state.routes["server"][state.choices[demand["station"]]], CLOUD)
    server[-2] = CLOUD
    rate = np.append(state.offers["rate"][:-1], 0.0)
    return {"station": demand["station"], "service": demand["service"], "server": server, "rate": rate}


KERNEL: Kernel[State] = Kernel(
    features=FEATURES,
    context=CONTEXT,
    width=width,
    start=start,
    observe=observe,
    advance=advance,
    plan=plan,
    meaning=meaning,
    guide=Guide,
    choices=4,
)

"""One step: serve one station's demand for one service there, at a neighbour or in the cloud, or reject it."""

from __future__ import annotations

from ...core.arrays import Bools, Floats32
from ...core.compiled import inlined, prefetch
from ...core.features import share, squash
from ...core.problem import Kernel
from . import layout as at
from .forecast import begin_demand, count_demand, data_class, marginal_density, set_waiting
from .guide import Guide
from .layout import State
from .queues import CRUMB, make_offer, replica_cost, settle
from .state import plan, start, width

# "a, against b" is a / (a + b). In the costs, a replica's storage and headroom are divided between this step and
# the stranded demand. An illegal candidate's features are all 0.
FEATURES = {
    "reject": "1 for rejection, whose other features are 0",
    "here": "the server is the station itself",
    "cloud": "the server is the cloud",
    "running": "the server serves this service already",
    "cached": "the service was at the station in the period before",
    "fits": "share of the demand on offer that fits",
    "margin": "the step's profit over its linear revenue, and at least -1",
    "shared_margin": "the same, with the cost of storage and headroom shared with the stranded demand",
    "stranded": "later demand for this service that could use the server and reaches no replica, against this one",
    "storage_need": "storage needed, against what is left",
    "storage_cost": "what the storage would earn with the last service to come that fits, against this revenue",
    "storage_left": "share of the server's storage that is left",
    "storage_pressure": "size of the services to come, against the storage left",
    "cpu_need": "CPU needed, against what is left",
    "cpu_cost": "share of the CPU left that it takes, against 4 times its share of the revenue to come there",
    "cpu_left": "share of the server's CPU that is left",
    "cpu_pressure": "CPU for the server's own demand to come, against 4 times what is left",
    "link_loss": "share of the link's free bandwidth that must newly stay idle for this service's delay",
    "link_left": "share of the link's bandwidth that would be left",
    "link_pressure": "the station's traffic to come, against what would be left of the link",
    "link_lighter": "the same for the services with no more data a request than this one",
}
CONTEXT = {
    "progress": "share of the period's demands that are decided",
    "rest": "share of this demand that is still on offer",
    "value": "this demand's revenue, against the mean of those to come at the station",
    "yield": "its revenue for each Mb, against that of the station's demand to come",
    "bandwidth_left": "share of the station's bandwidth that is left",
    "bandwidth_pressure": "the station's traffic to come, against its bandwidth left",
    "running_nearby": "a station that serves this service already can take some of the demand",
    "cloud_fits": "share of the demand on offer that the cloud can take",
    "backhaul_pressure": "the station's traffic to come, against what is left of its link to the cloud",
}


@inlined
def _describe(state: State, station: int, service: int, action: int, row: Floats32) -> None:
    route = state.choices[station, action]
    server = state.route[route, at.SERVER]
    needs, host, replica, offer = (
        state.service[service],
        state.server[server],
        state.replica[server],
        state.offer[action],
    )
    amount, running = offer[at.AMOUNT], replica[at.RESERVED] > 0.0
    stranded = max(replica[at.STRANDED], 0.0)
    own = amount / (amount + stranded)
    revenue = amount * needs[at.REVENUE]
    lumps = replica_cost(state, service, server)
    lumps += host[at.CPU_PRICE] * needs[at.CYCLES] * (offer[at.NEW_PAID] - replica[at.PAID])
    row[1] = server == station
    row[3] = running
    row[5] = amount / state.terms[at.REST]
    row[6] = min(max(offer[at.GAIN] / revenue, -1.0), 1.0) if revenue > 0.0 else -1.0
    row[7] = min(max((offer[at.GAIN] + (1.0 - own) * lumps) / revenue, -1.0), 1.0) if revenue > 0.0 else -1.0
    row[8] = 1.0 - own
    if server == state.cursor[at.CLOUD_ROW]:
        row[2] = 1.0
    else:
        size = 0.0 if running else needs[at.SIZE]
        headroom = offer[at.NEW_RESERVED] - replica[at.RESERVED]
        storage, cpu, to_come = host[at.STORAGE_LEFT], host[at.CPU_LEFT], max(host[at.REVENUE_TO_COME], revenue)
        library = state.library[:, at.FILLED]
        row[4] = state.cached[service, server]
        row[9] = squash(size, storage)
        row[10] = squash(own * size * marginal_density(state, server), revenue)
        row[11] = share(storage, host[at.STORAGE])
        row[12] = squash(library[state.cursor[at.TURNS] - 1] - library[state.cursor[at.TURN]], storage)
        row[13] = squash(needs[at.CYCLES] * (amount + headroom), cpu)
        row[14] = squash(needs[at.CYCLES] * (amount + own * headroom) * to_come, 4.0 * revenue * cpu)
        row[15] = share(cpu, host[at.CPU])
        row[16] = squash(host[at.CPU_TO_COME], 4.0 * cpu) if host[at.DEMANDS_TO_COME] > 0.0 else 0.0
    if server != station:
        link = state.link[route]
        left = offer[at.NEW_LIMIT] - link[at.TRAFFIC]
        row[17] = share(link[at.LIMIT] - offer[at.NEW_LIMIT], link[at.LIMIT] - link[at.TRAFFIC])
        row[18] = share(left - amount * needs[at.DATA], link[at.CAPACITY])
        row[19] = squash(state.data_to_come[station, -1], left)
        row[20] = squash(state.data_to_come[station, data_class(state, service)], left)


@inlined
def observe(state: State, candidates: Floats32, context: Floats32, legal: Bools) -> None:
    now = state.cursor[at.NOW]
    station, service, rate = state.demand[now, at.STATION], state.demand[now, at.SERVICE], state.rate[now]
    cloud = len(legal) - 2
    for action in range(cloud + 1):
        if state.choices[station, action] >= 0 and make_offer(state, station, service, action):
            legal[action] = True
            _describe(state, station, service, action, candidates[action])
            if action != cloud:
                context[6] = max(context[6], candidates[action, 3])
    legal[-1] = True
    candidates[-1, 0] = 1.0
    needs, totals, traffic = state.service[service], state.server[station], state.data_to_come[station, -1]
    context[0] = now / state.cursor[at.DEMANDS]
    context[1] = share(state.terms[at.REST], rate)
    context[2] = squash(rate * needs[at.REVENUE] * totals[at.DEMANDS_TO_COME], totals[at.REVENUE_TO_COME])
    context[3] = squash(needs[at.REVENUE] * traffic, needs[at.DATA] * totals[at.REVENUE_TO_COME])
    context[4] = share(totals[at.BANDWIDTH_LEFT], totals[at.BANDWIDTH])
    context[5] = squash(traffic, totals[at.BANDWIDTH_LEFT])
    context[7] = candidates[cloud, 5]
    backhaul = state.choices[station, cloud]
    context[8] = (
        squash(traffic, state.link[backhaul, at.LIMIT] - state.link[backhaul, at.TRAFFIC]) if backhaul >= 0 else 1.0
    )


@inlined
def advance(state: State, action: int) -> tuple[float, bool]:
    now = state.cursor[at.NOW]
    reward = -state.terms[at.UNPAID]
    state.terms[at.UNPAID] = 0.0
    if action < state.choices.shape[1]:
        _serve(state, state.demand[now, at.STATION], state.demand[now, at.SERVICE], action)
        reward += state.offer[action, at.GAIN]
        if state.terms[at.REST] > CRUMB * state.rate[now]:
            return reward, False
    count_demand(state, now, -1.0)
    state.cursor[at.NOW] += 1
    if state.cursor[at.NOW] == state.cursor[at.DEMANDS]:
        return reward + state.terms[at.HEADROOM_PAID] - settle(state), True
    begin_demand(state)
    return reward, False


@inlined
def _serve(state: State, station: int, service: int, action: int) -> None:
    route = state.choices[station, action]
    server = state.route[route, at.SERVER]
    needs, host, replica, offer = (
        state.service[service],
        state.server[server],
        state.replica[server],
        state.offer[action],
    )
    source, link, amount = state.server[station], state.link[route], offer[at.AMOUNT]
    if replica[at.RESERVED] == 0.0 and server != state.cursor[at.CLOUD_ROW]:
        host[at.STORAGE_LEFT] -= needs[at.SIZE]
        incoming = state.first_in[server]
        while incoming >= 0:
            set_waiting(state, state.route[incoming, at.SOURCE], 0.0)
            incoming = state.route[incoming, at.NEXT_IN]
    traffic = amount * needs[at.DATA]
    cpu = needs[at.CYCLES] * (amount + offer[at.NEW_RESERVED] - replica[at.RESERVED])
    host[at.CPU_LEFT] = _after(host[at.CPU_LEFT], cpu)
    source[at.BANDWIDTH_LEFT] = _after(source[at.BANDWIDTH_LEFT], traffic)
    full = _after(offer[at.NEW_LIMIT] - link[at.TRAFFIC], traffic) == 0.0
    link[at.TRAFFIC] += traffic
    link[at.LIMIT] = link[at.TRAFFIC] if full else offer[at.NEW_LIMIT]
    state.terms[at.HEADROOM_PAID] += host[at.CPU_PRICE] * needs[at.CYCLES] * (offer[at.NEW_PAID] - replica[at.PAID])
    state.terms[at.REST] -= amount
    replica[at.LOAD] += amount
    replica[at.RESERVED], replica[at.PAID] = offer[at.NEW_RESERVED], offer[at.NEW_PAID]
    flow = state.cursor[at.FLOWS]
    state.flow[flow, at.STATION], state.flow[flow, at.SERVICE], state.flow[flow, at.ROUTE] = station, service, route
    state.flow_rate[flow] = amount
    state.cursor[at.FLOWS] += 1


@inlined
def _after(left: float, taken: float) -> float:
    """What remains, without rounding errors: the number of flows is bounded only if a used-up resource stays so."""
    return left - taken if taken < (1.0 - CRUMB) * left else 0.0


@inlined
def warm(state: State, soon: bool) -> None:
    """The next demands and the next flow; then the next demand's service."""
    now = state.cursor[at.NOW]
    if not soon:
        prefetch(state.demand, now + 1)
        prefetch(state.rate, now + 1)
        prefetch(state.flow, state.cursor[at.FLOWS])
        prefetch(state.flow_rate, state.cursor[at.FLOWS])
        prefetch(state.library, state.cursor[at.TURN])
        return
    service = state.demand[min(now + 1, state.cursor[at.DEMANDS] - 1), at.SERVICE]
    prefetch(state.service, service)
    prefetch(state.cached, service)


KERNEL = Kernel(FEATURES, CONTEXT, width, start, advance, observe, plan, Guide, warm)

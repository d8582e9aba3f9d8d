"""One step: cache one more service at the current server, or move on, which is the last candidate.

A period opens with one step for each quota, which chooses the server that caches its service.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from ...engine.compiled import compiled, inlined
from ...engine.features import share, squash
from ...engine.kernel import Kernel
from ...engine.states import Records
from ...schema.arrays import Bools, IndexLists
from .model import Instance, Offload, Plan
from .outlook import TINY, denser_cells, estimate, forward_gain, local_gain, rescued_gain, survey
from .quotas import SLACK, find_hosts
from .sizing import settle
from .state import Offer, Quota, State, claim, state_with, width

# squash(a, b) is a / (a + b). An illegal candidate's features are all 0. Gains are the estimates of `outlook.py`.
FEATURES = {
    "move_on": "1 for moving on, whose other features are 0",
    "held": "1 if the server had the service in the period before",
    "pause": "the share of the period for which the service would be unavailable",
    "size": "squash(the service's size, storage left)",
    "size_share": "the service's size as a share of the server's whole storage",
    "gain": "squash(net gain, a quarter of what the server's whole storage is expected to earn); the net gain is that "
    "of its own and its neighbours' users, less what a neighbour could provide instead",
    "density": "squash(net gain per GB, what the server's storage is expected to earn per GB)",
    "local_density": "like `density`, for the gain of the server's own users",
    "forward_density": "like `density`, for the gain of its neighbours' users, within the backhaul",
    "steady_density": "like `density`, for the sum of these two gains if the service were available at once",
    "rescued": "the share of its own users' gain that a neighbour could provide instead",
    "denser": "squash(size of the services with more gain per GB, storage left after this one)",
    "gain_share": "the net gain, as a share of the best candidate's",
    "density_share": "the net gain per GB, as a share of the best candidate's",
    "follow_up": "the best net gain that still fits after this one, as a share of the best candidate's",
    "waste": "the share of the storage that stays empty, if nothing fits after this one",
    "backhaul_pressure": "squash(traffic that neighbours are expected to forward, the server's backhaul)",
    "quota_home": "in a quota's step, 1 for the quota's own server",
    "quota_placed": "in a quota's step, 1 if the server has the service already",
    "quota_traffic": "in a quota's step, squash(traffic to forward, backhaul not yet promised)",
}
CONTEXT = {
    "quota": "1 if this step chooses a quota's server",
    "progress": "the share of the servers that are finished",
    "storage_left": "the share of the server's storage that is left",
    "cpu_each": "squash(the server's CPU for each service if it caches one more, `max_service_cpu`)",
}


def start(instance: Instance, width: int) -> State:
    state = state_with(instance, width, instance.quotas.server)
    if (state.servers["room"] < 0).any():
        state = state_with(instance, width, find_hosts(instance))
    estimate(state)
    return state


@inlined
def observe(state: State, candidates: Records, context: Any, legal: Bools) -> None:
    tally = state.tally[0]
    if tally.quota < len(state.quotas):
        row, context.quota = state.quotas[tally.quota].home, 1.0
        _observe_hosts(state, state.quotas[tally.quota], candidates, legal)
    else:
        row = tally.server
        _observe_services(state, row, candidates, legal)
    server = state.servers[row]
    context.progress = tally.server / len(state.servers)
    context.storage_left = share(server.room, server.storage)
    context.cpu_each = squash(server.cpu / (1 + state.placed[row].sum()), tally.max_cpu)


@inlined
def _observe_hosts(state: State, quota: Quota, candidates: Records, legal: Bools) -> None:
    """A server is legal if it has room beside what the other quotas have chosen or reserved."""
    size, count = state.size[quota.service], 0
    for action, host in enumerate(state.reach[quota.home, : state.servers[quota.home].reach]):
        server, traffic = state.servers[host], 0.0 if host == quota.home else quota.traffic
        room, spare = server.room, (1.0 + SLACK) * server.backhaul - server.promised
        if host == quota.host:
            room, spare = room + size, spare + traffic
        elif (size > room and not state.replicas[host, quota.service].claims) or traffic > max(spare, 0.0):
            continue
        survey(state, host)
        row, offer = candidates[action], state.offers[count]
        legal[action], offer.action, count = True, action, count + 1
        _describe(state, host, quota.service, room, row, offer)
        row.denser = squash(denser_cells(state, host, offer.density), room - size)
        row.quota_home, row.quota_placed = host == quota.home, state.placed[host, quota.service]
        row.quota_traffic = squash(traffic, spare)
    _compare(state.offers[:count], candidates)


@inlined
def _observe_services(state: State, host: int, candidates: Records, legal: Bools) -> None:
    server, count = state.servers[host], 0
    survey(state, host)
    for action, service in enumerate(state.menu[host, : server.menu]):
        if not state.placed[host, service] and state.size[service] <= server.room:
            legal[action], state.offers[count].action = True, action
            _describe(state, host, service, server.room, candidates[action], state.offers[count])
            count += 1
    offers = state.offers[:count]
    best = _compare(offers, candidates)
    for one in offers:
        row, after, denser, follow_up = candidates[one.action], server.room - one.size, 0.0, -1.0
        for other in offers:
            denser += other.size * (other.density > one.density)
            follow_up = max(follow_up, other.gain if (other.action != one.action) & (other.size <= after) else -1.0)
        row.denser, row.follow_up = squash(denser, after), share(follow_up, best)
        row.waste = share(after, server.storage) if follow_up < 0.0 else 0.0
    legal[-1] = True
    candidates[-1].move_on = 1.0


@inlined
def _describe(state: State, host: int, service: int, room: float, row: Any, offer: Offer) -> None:
    """The features that do not depend on the other candidates, and the offer by which they are compared."""
    server, replica, size = state.servers[host], state.replicas[host, service], max(state.size[service], TINY)
    local, forward = local_gain(state, host, service), replica.uptime * forward_gain(state, host, service)
    rescued = min(rescued_gain(state, host, service), local)
    gain, usual = max(local + forward - rescued, 0.0), size * server.worth / max(server.storage, TINY)
    row.held, row.pause = replica.held, 1.0 - replica.uptime
    row.size, row.size_share = squash(size, room), share(size, server.storage)
    row.gain, row.density = squash(gain, 0.25 * server.worth), squash(gain, usual)
    row.local_density, row.forward_density = squash(local, usual), squash(forward, usual)
    row.steady_density, row.rescued = squash(local + forward, usual * replica.uptime), share(rescued, local)
    row.backhaul_pressure = squash(server.pool.traffic.sum(), server.backhaul)
    offer.gain, offer.size, offer.density = gain, size, gain / size


@inlined
def _compare(offers: Records, candidates: Records) -> float:
    """Set each candidate against the best. Gives the highest gain."""
    gain = density = 0.0
    for offer in offers:
        gain, density = max(gain, offer.gain), max(density, offer.density)
    for offer in offers:
        row = candidates[offer.action]
        row.gain_share, row.density_share = share(offer.gain, gain), share(offer.density, density)
    return gain


@inlined
def advance(state: State, action: int) -> tuple[float, bool]:
    """Caching pays the estimated local gain. The last step sizes the plan, and pays the rest of its objective."""
    tally = state.tally[0]
    if tally.quota < len(state.quotas):
        quota = state.quotas[tally.quota]
        host, service = state.reach[quota.home, action], quota.service
        if host != quota.host:
            claim(quota, state.servers[quota.host], state.replicas[quota.host, service], state.size[service], -1)
            quota.host = host
            claim(quota, state.servers[host], state.replicas[host, service], state.size[service], 1)
        tally.quota += 1
    elif action < len(state.size):
        host, service = tally.server, state.menu[tally.server, action]
        state.servers[host].room -= state.size[service]
    else:
        tally.server += 1
        return (0.0, False) if tally.server < len(state.servers) else (settle(state) - tally.paid, True)
    reward = 0.0 if state.placed[host, service] else local_gain(state, host, service)
    state.placed[host, service] = True
    tally.paid += reward
    return reward, False


@compiled
def _settle(state: State) -> None:
    settle(state)


def plan(instance: Instance, state: State) -> Plan:
    """Before the period is over, a copy of the state is sized for what has been placed so far."""
    servers = len(state.servers)
    if state.tally["server"][0] < servers:
        _settle(state := copy.deepcopy(state))
    users, flows = state.users[state.users["row"].argsort()], state.flows[: state.tally["flows"][0]]
    sending = users["time_load"] + users["energy_load"] > 0
    keys, flow = np.unique(state.tasks["row"][flows["task"]] * np.int64(servers) + flows["host"], return_inverse=True)
    probability = np.bincount(flow, flows["probability"]).astype(float)
    return Plan.unchecked(
        placement=IndexLists.from_mask(state.placed),
        cpu=state.replicas["speed"] * (state.replicas["load"] > 0),
        bandwidth_share=users["share"] * sending,
        power=users["power"] * sending,
        offload=Offload.unchecked(demand=keys // servers, server=keys % servers, probability=probability),
    )


def meaning(instance: Instance, state: State, width: int) -> dict[str, Any]:
    quota, server = state.tally[["quota", "server"]][0].tolist()
    listed = np.full(width, -1)
    if quota < len(state.quotas):
        hosts = state.reach[state.quotas["home"][quota]]
        listed[: len(hosts)] = hosts
        return {"server": listed, "service": state.quotas["service"][quota], "quota": True}
    listed[: len(state.size)] = state.menu[server] if server < len(state.servers) else -1
    return {"server": server, "service": listed, "quota": False}


def guide(instance: Instance, plan: Plan) -> Callable[[State, Bools], int]:
    """Follows the placement, the services with the most gain per GB first. The kernel sizes the rest anew."""
    cached = plan.placement.mask(len(instance.services))

    def choose(state: State, legal: Bools) -> int:
        actions, meant = np.flatnonzero(legal), meaning(instance, state, len(legal))
        if meant["quota"]:
            hosts, servers = meant["server"][actions], state.servers
            spare, home = servers["backhaul"][hosts] - servers["promised"][hosts], meant["server"][0]
            return int(actions[np.lexsort((spare, hosts == home, cached[hosts, meant["service"]]))[-1]])
        actions = actions[actions < len(state.size)]
        if len(actions) and (wanted := cached[meant["server"], meant["service"][actions]]).any():
            density = dict(state.offers[["action", "density"]][::-1].tolist())
            return int(max(actions[wanted], key=density.__getitem__))
        return len(legal) - 1

    return choose


KERNEL: Kernel[State] = Kernel(
    features=FEATURES,
    context=CONTEXT,
    width=width,
    start=start,
    observe=observe,
    advance=advance,
    plan=plan,
    meaning=meaning,
    guide=guide,
    choices=4,
)

"""One step: cache one more service at the current server, or move on, which is the last candidate.

A period opens with one step for each quota, which chooses the server that caches its service.
"""

from __future__ import annotations

from ...core.arrays import Bools, Floats32
from ...core.compiled import inlined
from ...core.features import share, squash
from ...core.problem import Kernel
from . import layout as at
from .guide import guide
from .layout import State
from .outlook import TINY, denser_cells, forward_gain, local_gain, offered_traffic, rescued_gain, survey
from .quotas import SLACK
from .sizing import settle
from .state import claim, plan, start, width

# "a, against b" is a / (a + b). "The usual" is what the server's storage can be expected to earn per GB. The net
# gain is the local and the forwarded gain, less the rescued one. An illegal candidate's features are all 0.
FEATURES = {
    "move_on": "1 for moving on, whose other features are 0",
    "held": "the service was at the server in the period before",
    "pause": "share of the period that the switch takes",
    "size": "the service's size, against the storage left",
    "size_share": "the service's share of the whole storage",
    "gain": "net gain, against a quarter of what the whole storage can be expected to earn",
    "density": "net gain per GB, against the usual",
    "local_density": "gain of the server's own users per GB, against the usual",
    "forward_density": "gain of the neighbours' users per GB, against the usual",
    "steady_density": "local and forwarded gain per GB if the switch took no time, against the usual",
    "rescued": "share of the local gain that a neighbour could provide instead",
    "denser": "size of the services with more gain per GB, against the storage left after this one",
    "gain_share": "net gain, as a share of the best candidate's",
    "density_share": "net gain per GB, as a share of the best candidate's",
    "follow_up": "the best net gain that still fits after this one, as a share of the best candidate's",
    "waste": "share of the storage that stays empty, if nothing fits after this one",
    "backhaul_pressure": "traffic that neighbours can be expected to offer, against the backhaul",
    "quota_home": "in a quota's step: this is the quota's own server",
    "quota_placed": "in a quota's step: the server has the service already",
    "quota_traffic": "in a quota's step: the traffic to forward, against the backhaul not yet promised",
}
CONTEXT = {
    "quota": "this step chooses a quota's host",
    "progress": "share of the servers that are finished",
    "storage_left": "share of the server's storage that is left",
    "cpu_each": "the server's CPU for each service, with one more, against the most that one may get",
}
(
    _MOVE_ON,
    _HELD,
    _PAUSE,
    _SIZE,
    _SIZE_SHARE,
    _GAIN,
    _DENSITY,
    _LOCAL_DENSITY,
    _FORWARD_DENSITY,
    _STEADY_DENSITY,
    _RESCUED,
    _DENSER,
    _GAIN_SHARE,
    _DENSITY_SHARE,
    _FOLLOW_UP,
    _WASTE,
    _BACKHAUL_PRESSURE,
    _QUOTA_HOME,
    _QUOTA_PLACED,
    _QUOTA_TRAFFIC,
) = range(len(FEATURES))


@inlined
def observe(state: State, candidates: Floats32, context: Floats32, legal: Bools) -> None:
    quota, server = state.counts[at.QUOTA], state.counts[at.SERVER]
    if quota < state.counts[at.QUOTAS]:
        server = state.quotas[quota, at.HOME]
        context[0] = 1.0
        _observe_hosts(state, quota, candidates, legal)
    else:
        _observe_services(state, server, candidates, legal)
    cached = 1
    for service in range(state.counts[at.SERVICES]):
        cached += state.placed[server, service]
    context[1] = state.counts[at.SERVER] / state.counts[at.SERVERS]
    context[2] = share(state.servers[server, at.ROOM], state.servers[server, at.STORAGE])
    context[3] = squash(state.servers[server, at.CPU] / cached, state.amounts[at.MAX_CPU])


@inlined
def _observe_hosts(state: State, quota: int, candidates: Floats32, legal: Bools) -> None:
    """A server is legal if it has room beside what the other quotas have chosen or reserved."""
    home, service = state.quotas[quota, at.HOME], state.quotas[quota, at.SERVICE]
    count = 0
    for slot in range(state.reach.shape[1]):
        host = state.reach[home, slot]
        if host < 0:
            break
        size, room = state.size[service], state.servers[host, at.ROOM]
        traffic = 0.0 if host == home else state.promises[quota, at.TRAFFIC]
        spare = (1.0 + SLACK) * state.servers[host, at.BACKHAUL] - state.servers[host, at.PROMISED]
        if host == state.quotas[quota, at.HOST]:
            room, spare = room + size, spare + traffic
        elif (size > room and not state.claims[host, service]) or traffic > max(spare, 0.0):
            continue
        legal[slot] = True
        survey(state, host)
        row = candidates[slot]
        _describe(state, host, service, room, row, slot, count)
        row[_DENSER] = squash(denser_cells(state, host, state.ranked[count, 3]), room - size)
        row[_QUOTA_HOME], row[_QUOTA_PLACED] = host == home, state.placed[host, service]
        row[_QUOTA_TRAFFIC] = squash(traffic, spare)
        count += 1
    _compare(state, count, candidates)


@inlined
def _observe_services(state: State, server: int, candidates: Floats32, legal: Bools) -> None:
    room, ranked, count = state.servers[server, at.ROOM], state.ranked, 0
    survey(state, server)
    for slot in range(state.counts[at.SERVICES]):
        service = state.menu[server, slot]
        if service < 0:
            break
        if not state.placed[server, service] and state.size[service] <= room:
            legal[slot] = True
            _describe(state, server, service, room, candidates[slot], slot, count)
            count += 1
    best = _compare(state, count, candidates)
    for one in range(count):
        after, denser, follow_up = room - ranked[one, 2], 0.0, -1.0
        for other in range(count):
            denser += ranked[other, 2] * (ranked[other, 3] > ranked[one, 3])
            follow_up = max(follow_up, ranked[other, 1] if (other != one) & (ranked[other, 2] <= after) else -1.0)
        row = candidates[int(ranked[one, 0])]
        row[_DENSER], row[_FOLLOW_UP] = squash(denser, after), share(follow_up, best)
        row[_WASTE] = share(after, state.servers[server, at.STORAGE]) if follow_up < 0.0 else 0.0
    legal[-1] = True
    candidates[-1, _MOVE_ON] = 1.0


@inlined
def _describe(state: State, server: int, service: int, room: float, row: Floats32, action: int, index: int) -> None:
    """The features that do not depend on the other candidates, and line `index` of `ranked`."""
    size, uptime = max(state.size[service], TINY), state.replicas[server, service, at.UPTIME]
    worth, storage = state.servers[server, at.WORTH], state.servers[server, at.STORAGE]
    local, forward = local_gain(state, server, service), uptime * forward_gain(state, server, service)
    rescued = min(rescued_gain(state, server, service), local)
    gain, usual = max(local + forward - rescued, 0.0), size * worth / max(storage, TINY)
    row[_HELD], row[_PAUSE] = state.held[server, service], 1.0 - uptime
    row[_SIZE], row[_SIZE_SHARE] = squash(size, room), share(size, storage)
    row[_GAIN], row[_DENSITY] = squash(gain, 0.25 * worth), squash(gain, usual)
    row[_LOCAL_DENSITY], row[_FORWARD_DENSITY] = squash(local, usual), squash(forward, usual)
    row[_STEADY_DENSITY], row[_RESCUED] = squash(local + forward, usual * uptime), share(rescued, local)
    row[_BACKHAUL_PRESSURE] = squash(offered_traffic(state, server), state.servers[server, at.BACKHAUL])
    ranked = state.ranked
    ranked[index, 0], ranked[index, 1], ranked[index, 2], ranked[index, 3] = action, gain, size, gain / size


@inlined
def _compare(state: State, count: int, candidates: Floats32) -> float:
    """Set each candidate against the best. Gives the highest gain."""
    ranked, gain, density = state.ranked, 0.0, 0.0
    for one in range(count):
        gain, density = max(gain, ranked[one, 1]), max(density, ranked[one, 3])
    for one in range(count):
        action = int(ranked[one, 0])
        candidates[action, _GAIN_SHARE] = share(ranked[one, 1], gain)
        candidates[action, _DENSITY_SHARE] = share(ranked[one, 3], density)
    return gain


@inlined
def advance(state: State, action: int) -> tuple[float, bool]:
    """Caching pays the estimated local gain. The last step sizes the plan, and pays the rest of its objective."""
    quota, server = state.counts[at.QUOTA], state.counts[at.SERVER]
    if quota < state.counts[at.QUOTAS]:
        server, service = state.reach[state.quotas[quota, at.HOME], action], state.quotas[quota, at.SERVICE]
        if server != state.quotas[quota, at.HOST]:
            claim(state, quota, -1)
            state.quotas[quota, at.HOST] = server
            claim(state, quota, 1)
        state.counts[at.QUOTA] += 1
    elif action < state.counts[at.SERVICES]:
        service = state.menu[server, action]
        state.servers[server, at.ROOM] -= state.size[service]
    else:
        state.counts[at.SERVER] += 1
        if server + 1 < state.counts[at.SERVERS]:
            return 0.0, False
        return settle(state) - state.amounts[at.PAID], True
    reward = 0.0 if state.placed[server, service] else local_gain(state, server, service)
    state.placed[server, service] = True
    state.amounts[at.PAID] += reward
    return reward, False


KERNEL = Kernel(FEATURES, CONTEXT, width, start, advance, observe, plan, guide)

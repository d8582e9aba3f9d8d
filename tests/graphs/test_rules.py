"""The graph observation is enough: plain NumPy works out the mask and the next reward from it alone."""

import heapq
from types import SimpleNamespace

import numpy as np
import pytest
from support import make

RESOURCES = ("storage", "cpu", "uplink", "downlink")


def tables_of(observation, space):
    """Each table without its padding, with its columns by name and in the instance's units."""
    units, graph = dict(zip(space.units, observation["units"].tolist(), strict=True)), SimpleNamespace()
    for (name, table), size in zip(space.tables.items(), observation["sizes"], strict=True):
        columns = {}
        for ending, names in table.parts().items():
            for (column, unit), values in zip(names.items(), observation[name + ending][:size].T, strict=True):
                columns[column] = values if "links" in ending else values.astype(float) * units.get(unit, 1.0)
        setattr(graph, name, SimpleNamespace(**{key: v[0] if name == "decision" else v for key, v in columns.items()}))
    graph.units = units
    return graph


def row(table, index):
    return SimpleNamespace(**{name: column[index] for name, column in vars(table).items()})


# Each function gives, for every legal action, a function for its reward.


def placement(graph):
    decision, service, rewards = graph.decision, row(graph.services, graph.decision.service), {}
    for action, edge in enumerate(np.flatnonzero(graph.coverage.request == decision.request)):
        station = graph.coverage.station[edge]
        assert (graph.actions.coverage[action], graph.actions.station[action]) == (edge, station)
        placed = ((graph.requests.served_at == station) & (graph.requests.asked == decision.service)).any()
        needs = vars(service) | {"storage": 0.0 if placed else service.storage}
        fits = all(needs[name] <= getattr(graph.stations, f"{name}_left")[station] for name in RESOURCES)
        moved = needs["storage"] * (1 - graph.actions.cached[action]) * decision.migration_limited
        if fits and moved <= decision.migration_left:
            rewards[action] = lambda: service.weight
    return rewards | {graph.actions.cloud.argmax(): lambda: 0.0}


def profit(graph):
    decision, routes, demands = graph.decision, graph.routes, graph.demands
    need, source = row(graph.services, decision.service), row(graph.servers, decision.station)
    peak = min(
        source.bandwidth, (demands.rate * graph.services.data[demands.service]) @ (demands.station == decision.station)
    )
    whole = demands.rate[decision.demand]

    def headroom(service, route, traffic):
        queue = (
            0.0 if routes.local[route] else graph.services.data[service] / (routes.bandwidth[route] - traffic[route])
        )
        return 1 / (graph.services.max_delay[service] - routes.propagation[route] - queue)

    def utility(load):
        return load if not decision.fairness else ((1 + load) ** (1 - decision.fairness) - 1) / (1 - decision.fairness)

    def reward(gain=0.0, rate=None, route=None, traffic=routes.traffic, paid=0.0):
        """The last step settles the headroom of all flows, at the final traffic."""
        if decision.demand + 1 < len(demands.rate) or (rate is not None and rate < decision.rest):
            return gain - decision.unpaid
        flows = [
            *zip(graph.flows.service, graph.flows.route, strict=True),
            (decision.service, -1 if route is None else route),
        ]
        needed = np.zeros((len(graph.servers.cpu), len(graph.services.cycles)))
        for service, used in (flow for flow in flows if flow[1] >= 0):
            replica = routes.server[used], service
            needed[replica] = max(needed[replica], headroom(service, used, traffic))
        return (
            gain
            - decision.unpaid
            + decision.headroom_paid
            + paid
            - graph.servers.cpu_price @ needed @ graph.services.cycles
        )

    rewards = {graph.actions.reject.argmax(): reward}
    for action in np.flatnonzero(graph.actions.route >= 0):
        number = graph.actions.route[action]
        route = row(routes, number)
        host, time, free = row(graph.servers, route.server), need.max_delay - route.propagation, source.bandwidth_left
        new = not host.cloud and not host.reserved
        if time <= 0 or (new and need.storage > host.storage_left):
            continue
        if not route.local:
            ratio = host.cpu_price / need.revenue if host.cloud else route.bandwidth / (need.data * host.cpu)
            queue = time * np.clip(1 / (1 + np.sqrt(need.cycles * ratio)), 1e-4, 1 - 1e-4)
            free = min(free, min(route.limit, route.bandwidth - need.data / queue) - route.traffic)
            time -= min(queue, need.data / (route.bandwidth - peak)) if peak < route.bandwidth else queue
        spare = np.inf if host.cloud else host.cpu_left / need.cycles - max(1 / time - host.reserved, 0)
        if (rate := min(decision.rest, free / need.data, spare)) > 1e-5 * whole:
            traffic = routes.traffic + rate * need.data * (np.arange(len(routes.traffic)) == number)
            paid = host.cpu_price * need.cycles * max(headroom(decision.service, number, traffic) - host.paid, 0)
            gain = need.revenue * (utility(host.load + rate) - utility(host.load)) - paid
            gain -= rate * (route.price * need.data + host.cpu_price * need.cycles)
            gain -= (
                new * need.storage * (host.storage_price + decision.fetch_price * (1 - graph.actions.cached[action]))
            )
            assert graph.actions.rate[action] == pytest.approx(rate, rel=1e-3)
            rewards[action] = lambda done=(gain, rate, number, traffic, paid): reward(*done)
    return rewards


class Sizing:
    """qoe's rule for band, power, CPU and offloading, as docs/qoe.md has it."""

    def __init__(self, graph):
        self.graph, self.most, tasks, users = graph, graph.units["cpu"], graph.tasks, graph.users
        self.count, cpu, weight = len(graph.services.storage), users.cpu[tasks.user], tasks.energy_weight
        self.work, self.time = (1 - weight) * cpu, (1 - weight) * cpu / tasks.cycles_per_bit
        self.energy = weight / (users.energy_coefficient[tasks.user] * tasks.cycles_per_bit * cpu**2)
        noise = graph.units["noise/power"] * graph.units["power"] / graph.units["bandwidth"]
        self.band = graph.servers.bandwidth[users.server]
        self.snr, self.power = users.channel_gain / noise / self.band, users.max_power.copy()
        self.share, self.slowness, self.claim = (
            np.zeros_like(self.band),
            np.zeros_like(self.band),
            np.ones_like(self.band),
        )
        for _ in range(2):
            self.share_band(tasks.rate)

    def by_user(self, amounts):
        return np.bincount(self.graph.tasks.user, amounts, len(self.band))

    def share_band(self, sent):
        time, energy, users = self.by_user(sent * self.time), self.by_user(sent * self.energy), self.graph.users
        roots = np.sqrt((time + energy * self.power) * self.claim)
        for user in np.flatnonzero(roots):
            share = roots[user] / roots[users.server == users.server[user]].sum()
            assert (
                2 * time[user] >= energy[user] * self.snr[user] / share * users.max_power[user] ** 2
            )  # full power is best
            snr = self.snr[user] * self.power[user] / share
            nats = np.log1p(snr)
            self.share[user], self.slowness[user] = share, np.log(2) / (share * self.band[user] * nats)
            self.claim[user] = (nats - snr / (1 + snr)) / nats**2 if snr > 1e-4 else 0.5
        return time + energy * self.power

    def gains(self, speed):
        user = self.graph.tasks.user
        return 1 - (self.time + self.energy * self.power[user]) * self.slowness[user] - self.work / speed

    def local_gain(self, replica):
        graph = self.graph
        gains = self.gains(min(self.most, graph.servers.cpu[replica // self.count])).clip(0)
        return (graph.tasks.rate * gains) @ (graph.tasks.home == replica) * graph.replicas.uptime[replica]

    def settle(self):
        graph, tasks, uptime = self.graph, self.graph.tasks, self.graph.replicas.uptime
        server, placed = graph.replicas.server, graph.replicas.placed > 0
        self.speed = np.minimum(self.most, graph.servers.cpu / np.bincount(server, placed).clip(1))[server]
        for turn in range(3):
            task, host, part = map(np.array, zip(*self.offload(), (0, 0, 0.0), strict=True))
            sent = part * tasks.rate[task] * uptime[host]
            earned = self.by_user(np.bincount(task, sent * (1 - self.work[task] / self.speed[host]), len(self.work)))
            roots = np.sqrt(np.bincount(host, sent * self.work[task], len(server)))
            for one, cpu in enumerate(graph.servers.cpu):
                busy = sorted(np.flatnonzero((server == one) & (roots > 0)), key=lambda replica: -roots[replica])
                for place, replica in enumerate(busy):
                    self.speed[replica] = min(self.most, cpu * roots[replica] / roots[busy[place:]].sum())
                    cpu -= self.speed[replica]
            load = self.share_band(np.bincount(task, sent, len(self.work)))
            for one in range(len(graph.servers.cpu) * (turn < 2)):
                self.shut_out(np.flatnonzero((graph.users.server == one) & (load > 0)), load * self.slowness, earned)
        return sum(
            tasks.rate[one] * amount * self.gain(one, where)
            for one, where, amount in zip(task, host, part, strict=True)
        )

    def gain(self, task, host):
        gain = self.gains(self.speed[host])[task]
        return min(gain, gain * self.graph.replicas.uptime[host])

    def offload(self):
        graph, tasks, placed = self.graph, self.graph.tasks, self.graph.replicas.placed > 0
        unsent, spare, flows = np.ones(len(tasks.rate)), graph.servers.backhaul.copy(), []

        def send(task, host, part):
            flows.append((task, host, part))
            unsent[task] -= part
            spare[host // self.count] -= (host != tasks.home[task]) * part * tasks.rate[task] * tasks.bits[task]

        def roomiest(home):
            hosts = graph.forwarding.host[graph.forwarding.home == home]
            usable = [host for host in hosts if placed[host] and spare[host // self.count] > 1e-3]
            return max(usable, key=lambda host: spare[host // self.count], default=None)

        for home, server, missing in zip(graph.quotas.home, graph.quotas.host, graph.quotas.rate, strict=True):
            host = home if placed[home] else server * self.count + home % self.count
            ranked = [
                ((host != home) * tasks.bits[one], -self.gain(one, host), one)
                for one in np.flatnonzero(tasks.home == home)
            ]
            for *_, task in sorted(ranked):
                if missing > 0:
                    send(task, host, min(missing / tasks.rate[task], 1))
                    missing -= tasks.rate[task]
        waiting = []
        for task, home in enumerate(tasks.home):
            host = home if placed[home] else roomiest(home)
            if host is not None and unsent[task] > 0 and (gain := self.gain(task, host)) > 0:
                send(task, host, unsent[task]) if host == home else waiting.append((-gain / tasks.bits[task], task))
        for _, task in sorted(waiting):
            while unsent[task] > 0 and (host := roomiest(tasks.home[task])) is not None and self.gain(task, host) > 0:
                send(task, host, min(spare[host // self.count] / (tasks.rate[task] * tasks.bits[task]), unsent[task]))
        return flows

    def shut_out(self, users, loss, earned):
        nats = np.log(2) / (self.slowness[users] * self.share[users] * self.band[users])
        price, kept = (loss[users] * self.claim[users]) @ nats, 1.0
        while len(users):
            surplus = (earned[users] - kept * loss[users]) / self.share[users] - price * (kept - self.share[users])
            if surplus.min() >= 0:
                return
            worst = users[surplus.argmin()]
            kept, self.slowness[worst], users = kept - self.share[worst], 1e30, users[users != worst]


def qoe(graph):
    decision, replicas, rewards = graph.decision, graph.replicas, {}
    for action in np.flatnonzero(graph.actions.replica >= 0):
        replica, host = graph.actions.replica[action], row(graph.servers, graph.actions.server[action])
        room = graph.services.storage[graph.actions.service[action]] <= host.storage_left
        legal = room and not replicas.placed[replica]
        if decision.chooses_host:
            quota = row(graph.quotas, decision.quota)
            carried = replica == quota.home or quota.traffic <= host.backhaul - host.promised
            legal = graph.actions.server[action] == quota.host or ((room or replicas.claims[replica]) and carried)
        if legal:
            rewards[action] = lambda one=replica: 0.0 if replicas.placed[one] else Sizing(graph).local_gain(one)
    if not decision.chooses_host:
        last = decision.server + 1 == len(graph.servers.cpu)
        rewards[graph.actions.move_on.argmax()] = lambda: Sizing(graph).settle() - decision.paid if last else 0.0
    return rewards


def calendaring(graph):
    decision, routes, request = graph.decision, graph.routes, row(graph.requests, graph.decision.request)
    horizon, unbooked, pieces = round(graph.units["horizon"]), decision.unbooked, {}
    cpu, storage = (getattr(graph.node_slots, f"{name}_left").reshape(-1, horizon) for name in ("cpu", "storage"))
    bandwidth = graph.link_slots.bandwidth_left.reshape(-1, horizon)
    for action in np.flatnonzero(graph.actions.route >= 0):
        route, start = row(routes, graph.actions.route[action]), round(graph.actions.start[action])
        links, latency = graph.hops.link[graph.hops.route == graph.actions.route[action]], round(route.cpu_slots)
        arrives = start + round(route.link_slots)
        sent, deadline = arrives + round(request.duration), round(request.deadline)
        elsewhere = request.booked and (start != round(request.start) or route.node in routes.node[routes.booked > 0])
        if elsewhere or sent + latency > deadline:
            continue

        def takes(latency, node=route.node, arrives=arrives, sent=sent, headroom=route.cpu_headroom):
            slots = slice(arrives, sent + latency)
            room = storage[node, slots].min() >= request.storage * (1 - 1e-5)
            return room * (cpu[node, slots].min() - headroom / latency) / request.load

        fraction = min(
            unbooked, (bandwidth[links, start:sent].min(initial=np.inf) - route.link_headroom) / request.rate
        )
        latency += (
            fraction == unbooked > takes(latency) and sent + latency < deadline and takes(latency + 1) >= unbooked
        )
        if (fraction := min(fraction, takes(latency))) >= min(unbooked, 0.02):
            node = row(graph.nodes, route.node)
            cost = (
                fraction * request.load + route.cpu_headroom / latency
            ) * node.cpu_price + request.storage * node.storage_price
            cost *= sent + latency - arrives
            cost += (fraction * request.rate + route.link_headroom) * graph.links.price[links].sum() * (sent - start)
            pieces[action] = start, fraction, (request.revenue - decision.spent - cost) * (fraction == unbooked)
    rewards = {graph.actions.reject.argmax(): lambda: 0.0}
    for action, (start, fraction, reward) in pieces.items():
        if sum(piece[1] for piece in pieces.values() if piece[0] == start) >= unbooked * (1 - 1e-6):
            assert graph.actions.fraction[action] == pytest.approx(fraction, rel=1e-3)
            rewards[action] = lambda reward=reward: reward
    if len(rewards) > 1 and (graph.requests.decided == 0).sum() > 1 and not request.postponed and not request.booked:
        rewards[graph.actions.postpone.argmax()] = lambda: 0.0
    return rewards


def slicing(graph):
    decision, nodes, links, levels = graph.decision, graph.nodes, graph.links, graph.levels.capacity
    headroom = graph.ingress.radio - np.bincount(graph.flows.ingress, graph.flows.rate)
    affordable = decision.budget_left + 1e-5 * levels[-1]

    def price(node, level):
        return -nodes.price[node] * (level - nodes.capacity[node])

    def latency(capacity):
        """The least sum of the types' worst latencies, by multiplicative weights on the pieces."""
        real = graph.pieces.flow >= 0
        flow, node, hop = graph.pieces.flow[real], graph.pieces.node[real], graph.hops.piece >= 0
        transit = np.bincount(
            graph.hops.piece[hop], 1 / (links.bandwidth - links.load)[graph.hops.link[hop]], len(flow)
        )
        kind, ingress, claim, limits = (
            graph.flows.type[flow],
            graph.flows.ingress,
            np.ones(len(flow)),
            graph.types.max_latency,
        )
        if (capacity <= nodes.load)[node].any():
            return np.inf
        for _ in range(3000):
            radio = np.sqrt(np.bincount(flow, claim**2))
            wait = (np.bincount(ingress, radio)[ingress] / (headroom[ingress] * radio))[flow] + transit
            wait = wait + np.bincount(node, claim)[node] / ((capacity - nodes.load)[node] * claim)
            claim = claim * wait / np.minimum(np.sqrt(np.bincount(kind, (claim * wait) ** 2)), 0.999 * limits)[kind]
            claim = claim.clip(1e-9, 1e100)
        worst = np.array([wait[kind == one].max() for one in range(len(limits))])
        return worst.sum() if (worst <= limits).all() else np.inf

    def settle(node, level):
        if nodes.settled.sum() + 1 < np.count_nonzero(nodes.capacity):
            return price(node, level)
        total = latency(np.where(np.arange(len(nodes.load)) == node, level, nodes.capacity))
        return price(node, level) - total if total < np.inf else decision.paid - decision.failure

    if decision.chooses_level:
        node = graph.actions.node[0]
        within = np.flatnonzero(levels - nodes.capacity[node] <= affordable)
        enough = [
            one
            for one in within
            if levels[one] >= max(nodes.capacity[node] * (1 - 1e-6), (nodes.load + nodes.reserved)[node])
        ]
        return {one: lambda one=one: settle(node, levels[one]) for one in enough or within[-1:]}

    flow, limits = row(graph.flows, decision.flow), 0.995 * graph.types.max_latency
    allowance = limits[flow.type] * (1 - (1 / limits).sum() / headroom[flow.ingress])

    def nearest(rate, places):
        """Nodes with room, by their fastest paths. Closed nodes leave places for the open ones."""
        found, seen, queue = [], set(), [(0.0, flow.node)]
        closed = max(places - np.count_nonzero(nodes.capacity), places // 3)
        while queue and len(found) < places:
            transit, node = heapq.heappop(queue)
            if node not in seen:
                seen.add(node)
                need = nodes.load[node] + nodes.reserved[node] + rate + 1 / (allowance - transit)
                level = max(levels[levels >= need].min(initial=np.inf), nodes.capacity[node])
                if (
                    not nodes.has_flow[node]
                    and (closed > 0 or nodes.capacity[node])
                    and level - nodes.capacity[node] <= affordable
                ):
                    found.append((node, level))
                    closed -= not nodes.capacity[node]
                for link in np.flatnonzero((links.source == node) & (links.bandwidth - links.load > rate)):
                    if (later := transit + 1 / (links.bandwidth - links.load - rate)[link]) < allowance:
                        heapq.heappush(queue, (later, links.target[link]))
        return found

    left, most = (
        decision.left * flow.rate,
        int(min(len(nodes.load), 3 + 2 * flow.rate / levels[-1])) - round(decision.parts),
    )
    offers = dict(enumerate(nearest(left, 12))) if most >= 1 else {}
    for shares in range(max(2, min(int(np.ceil(1.5 * left / levels[-1])), most)), most + 1):
        if offers := offers | dict(enumerate(nearest(left / shares, 6), start=12)):
            break
    # Where two nodes are equally near, the action says which one it means.
    rewards = {one: lambda one=one: price(graph.actions.node[one], graph.actions.capacity[one]) for one in offers}
    assert not offers or (graph.actions.node[min(offers)], graph.actions.capacity[min(offers)]) in [
        pytest.approx(one) for one in offers.values()
    ]
    return rewards | {
        graph.actions.repeats.argmax(): rewards[min(offers)] if offers else lambda: decision.paid - decision.failure
    }


@pytest.mark.parametrize(
    ("rules", "arguments", "episodes"),
    [
        (placement, {"preset": "small"}, 3),
        (placement, {"preset": "small", "periods": 3, "aging": 2, "migration_budget": 15}, 2),
        (profit, {"num_services": 15}, 4),
        (profit, {"preset": "small", "periods": 2, "fairness": 0.5, "fetch_price": 0.3}, 4),
        (qoe, {"preset": "small", "periods": 2, "num_quotas": 3}, 6),
        (qoe, {"num_services": 12, "backhaul": 2}, 2),
        (calendaring, {}, 3),
        (calendaring, {"preset": "dynamic", "num_requests": 40, "num_slots": 8, "version": 1}, 2),
        (slicing, {"preset": "small"}, 6),
        (slicing, {}, 4),
    ],
)
def test_the_mask_and_the_reward_follow_from_the_graph(rules, arguments, episodes):
    env, rng = make(rules.__name__, observation="graph", **arguments), np.random.default_rng(0)
    for seed in range(episodes):
        observation, over = env.reset(seed=seed)[0], False
        while not over:
            graph = tables_of(observation, env.observation_space)
            rewards = rules(graph)
            assert sorted(rewards) == np.flatnonzero(observation["action_mask"]).tolist()
            action = min(rewards) if rng.random() < 0.3 else rng.choice(list(rewards))
            observation, reward, over, _, _ = env.step(action)
            # Slicing's last step sizes the slices to within 0.1%; all else is float32's rounding.
            scale = graph.units.get("money") or graph.units.get("rate", 1.0) * (rules is qoe)
            assert rewards[action]() == pytest.approx(
                reward, rel=2e-3 if rules is slicing else 1e-4, abs=1e-5 * scale + 1e-6
            )

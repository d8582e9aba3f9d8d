"""Following a plan through the steps, which cannot take a chosen fraction of a demand but only all that fits."""

from __future__ import annotations

import numpy as np

from ...schema.arrays import Bools, Ints
from .model import Instance, Plan, revenue_weights
from .state import State

_MARGIN = 1.05  # a station sets aside a little more CPU for a neighbour's flow than the plan needs in the end


class Guide:
    """Sends a demand to the server that has the largest part of it in the plan, if the plan still admits at least
    half of what that step would take, and if the CPU is not needed by later replicas that earn more from it."""

    def __init__(self, instance: Instance, plan: Plan) -> None:
        flows, stations, services = plan.flows, len(instance.stations), instance.services
        keys = flows.service * stations + flows.station
        order = np.lexsort((-flows.fraction, keys))
        self._keys, self._fractions = keys[order], flows.fraction[order]
        self._servers = flows.server[order] % (stations + 1)
        self._cpu, revenue = np.zeros((2, stations + 1, len(services)))
        np.add.at(self._cpu, (plan.cpu.server, plan.cpu.service), plan.cpu.size)
        self._weights, demands = revenue_weights(instance), (flows.station, flows.service)
        earned = instance.demand[demands] * flows.fraction * self._weights[demands]
        np.add.at(revenue, (flows.server, flows.service), earned)
        self._yield = revenue / np.maximum(self._cpu, 1e-12)
        self._total = self._cpu.sum(axis=1)
        self._turn: Ints | None = None

    def __call__(self, state: State, legal: Bools) -> int:
        tally = state.tally[0]
        station, service, rate, _ = state.demands[min(tally["now"], len(state.demands) - 1)].tolist()
        key = service * len(state.choices) + station
        first, stop = self._keys.searchsorted([key, key + 1])
        wanted = (self._fractions[first:stop].sum() - 1.0) * rate + tally["rest"]
        actions = {state.routes["server"][state.choices[station, a]]: a for a in np.flatnonzero(legal[:-1]).tolist()}
        for server, fraction in zip(self._servers[first:stop], self._fractions[first:stop], strict=True):
            action = actions.get(server)
            if action is None or fraction <= 0 or 2 * wanted < state.offers["rate"][action]:
                continue
            if not self._displaces(state, station, service, server, action):
                return int(action)
        return len(legal) - 1

    def _displaces(self, state: State, station: int, service: int, server: int, action: int) -> bool:
        needs, offer, host = state.services[service], state.offers[action], state.servers[server]
        cpu = needs["cycles"] * (offer["rate"] + offer["reserved"] - host["replica"]["reserved"])
        left = host["cpu_left"] - cpu
        if left >= _MARGIN * self._total[server]:
            return False
        if self._turn is None:
            self._turn = np.full(self._cpu.shape[1], -1)
            self._turn[state.demands["service"]] = np.arange(len(state.demands))
        later, earned = self._turn > self._turn[service], self._weights[station, service] * offer["rate"]
        # If this step leaves too little, the last of the better replicas lose their place, at worst all of them.
        better = self._cpu[server] * (later & (self._yield[server] * cpu > earned))
        if not better.any() or left >= _MARGIN * better.sum():
            return False
        return bool(better @ self._yield[server] > earned)

"""Following a plan through the steps, which cannot take a chosen fraction of a demand but only all that fits."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Bools, Ints
from . import layout as at
from .layout import State
from .model import Instance, Plan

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
        earned = instance.demand[flows.station, flows.service] * flows.fraction * services.revenue[flows.service]
        np.add.at(revenue, (flows.server, flows.service), earned)
        self._yield = revenue / np.maximum(self._cpu, 1e-12)
        self._total = self._cpu.sum(axis=1)
        self._turn: Ints | None = None

    def __call__(self, state: State, legal: Bools) -> int:
        now, stations = min(state.cursor[at.NOW], state.cursor[at.DEMANDS] - 1), state.cursor[at.CLOUD_ROW]
        station, service = state.demand[now]
        first, stop = self._keys.searchsorted([service * stations + station, service * stations + station + 1])
        wanted = (self._fractions[first:stop].sum() - 1.0) * state.rate[now] + state.terms[at.REST]
        actions = {state.route[state.choices[station, a], at.SERVER]: a for a in np.flatnonzero(legal[:-1]).tolist()}
        for server, fraction in zip(self._servers[first:stop], self._fractions[first:stop], strict=True):
            action = actions.get(server)
            if action is None or fraction <= 0 or 2 * wanted < state.offer[action, at.AMOUNT]:
                continue
            if not self._displaces(state, now, server, action):
                return int(action)
        return len(legal) - 1

    def _displaces(self, state: State, now: int, server: int, action: int) -> bool:
        needs, offer = state.service[state.demand[now, at.SERVICE]], state.offer[action]
        cpu = needs[at.CYCLES] * (offer[at.AMOUNT] + offer[at.NEW_RESERVED] - state.replica[server, at.RESERVED])
        left = state.server[server, at.CPU_LEFT] - cpu
        if left >= _MARGIN * self._total[server]:
            return False
        if self._turn is None:
            self._turn = np.full(self._cpu.shape[1], -1)
            self._turn[state.demand[: state.cursor[at.DEMANDS], at.SERVICE]] = np.arange(state.cursor[at.DEMANDS])
        later = self._turn > self._turn[state.demand[now, at.SERVICE]]
        earned = needs[at.REVENUE] * offer[at.AMOUNT]
        # If this step leaves too little, the last of the better replicas lose their place, at worst all of them.
        better = self._cpu[server] * (later & (self._yield[server] * cpu > earned))
        if not better.any() or left >= _MARGIN * better.sum():
            return False
        return bool(better @ self._yield[server] > earned)

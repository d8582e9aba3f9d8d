"""The multi-agent form: in each step every server caches one more service or waits, until all wait at once."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from ...schema.arrays import Bools, Floats, Floats32, Ints
from .kernel import plan, start
from .model import Instance, Plan, evaluate
from .state import width


class Team:
    """A server sees its own users and traffic, and what its neighbours have cached. It never sees their demand.

    Action i caches service i. The quotas' services are cached from the start, at their own servers where they fit.
    """

    features: ClassVar[dict[str, str]] = {
        "wait": "1 for waiting, whose other features are 0",
        "cached": "1 if the server has the service",
        "held": "1 if it had the service in the period before",
        "pause": "the share of the period for which the service would be unavailable",
        "size": "squash(the service's size, storage left)",
        "gain_share": "the service's share of all that the server's own users could gain",
        "density": "squash(their gain per GB from it, the mean over the services that they request)",
        "traffic": "squash(their traffic for it, the server's backhaul)",
        "nearby": "the share of the neighbours that have it",
        "received": "squash(its tasks that neighbours forwarded here in the period before, the server's own mean rate "
        "for a requested service)",
    }
    context: ClassVar[dict[str, str]] = {
        "storage_left": "the share of the server's storage that is left",
        "cpu_each": "squash(the server's CPU for each service if it caches one more, `max_service_cpu`)",
        "neighbors": "squash(the number of neighbours, 2)",
    }

    def __init__(self, instance: Instance, last: tuple[Instance, Plan] | None) -> None:
        self.instance = instance
        self.agents = [f"server_{index}" for index in range(len(instance.servers))]
        self._over = False
        self._state = state = start(instance, width(instance))
        state.placed[:] = state.replicas["claims"] > 0
        self._linked = instance.servers.neighbors.mask(len(self.agents))
        self._gain = np.append(state.cells["worth"], 0.0)[state.replicas["cell"]]
        self._rate, self._traffic, self._received = np.zeros((3, *state.placed.shape))
        tasks, cells = state.tasks, (state.tasks["home"], state.tasks["service"])
        np.add.at(self._rate, cells, tasks["rate"])
        np.add.at(self._traffic, cells, tasks["rate"] * tasks["bits"])
        if last is not None:
            demand, offload = last[0].demand, last[1].offload
            service = last[0].task_types.service[demand.task_type[offload.demand]]
            far = last[0].users.server[demand.user[offload.demand]] != offload.server
            np.add.at(
                self._received, (offload.server, service), far * demand.rate[offload.demand] * offload.probability
            )

    def observe(self) -> tuple[Floats32, Floats32, Bools]:
        state, servers = self._state, self.instance.servers
        size, room, requested = state.size, state.servers["room"][:, None], self._rate > 0
        gain, neighbors = self._gain.sum(axis=1, keepdims=True), self._linked.sum(axis=1)
        columns = (
            state.placed,
            state.replicas["held"],
            1 - state.replicas["uptime"],
            _against(size, room),
            self._gain / np.maximum(gain, 1e-300),
            _against(self._gain * (requested @ size)[:, None], gain * size),
            _against(self._traffic, servers.backhaul[:, None]),
            self._linked.astype(float) @ state.placed / np.maximum(neighbors, 1)[:, None],
            _against(self._received * np.maximum(requested.sum(axis=1), 1)[:, None], self._rate.sum(axis=1)[:, None]),
        )
        candidates = np.zeros((len(servers), len(size) + 1, len(self.features)), np.float32)
        candidates[:, :-1, 1:], candidates[:, -1, 0] = np.stack(columns, axis=-1), 1.0
        context = (
            (room[:, 0] / np.maximum(servers.storage, 1e-300)).clip(0, 1),
            _against(servers.cpu / (state.placed.sum(axis=1) + 1), self.instance.max_service_cpu),
            _against(neighbors, 2.0),
        )
        legal = np.column_stack([~state.placed & (size <= room), np.ones(len(servers), np.bool_)])
        return candidates, np.stack(context, axis=1, dtype=np.float32), legal

    def act(self, actions: Ints) -> bool:
        state = self._state
        servers = np.flatnonzero(actions < len(state.size))
        state.placed[servers, actions[servers]] = True
        state.servers["room"][servers] -= state.size[actions[servers]]
        self._over = not len(servers)
        return self._over

    def plan(self) -> Plan:
        return plan(self.instance, self._state)

    def rewards(self) -> Floats:
        """At the period's end, G_k of section IV-A: the gain of a server's own users, wherever their tasks run."""
        if not self._over:
            return np.zeros(len(self.agents))
        return evaluate(self.instance, self.plan()).details["gain"]


def _against(amount: Any, scale: Any) -> Floats:
    """amount / (amount + scale), and 0 where both are."""
    return np.asarray(amount / np.maximum(amount + np.maximum(scale, 0.0), 1e-300))

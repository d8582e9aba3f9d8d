"""`Scenario.episode` and then `start`, compiled into one, for one period of random requests and links."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...engine.compiled import compilable
from ...engine.recipes import rows_of
from ...engine.sorting import stable_order
from ...networks.topologies import random_links
from .state import State, first_state
from .workload import random_requests


class Settings(NamedTuple):
    num_nodes: int
    num_edges: int
    num_ingress: int
    num_requests: int
    num_slots: int
    max_duration: int
    max_slack: int
    online: bool
    rate_scale: float
    revenue_scale: float
    bandwidth_scale: float
    cpu_scale: float
    bandwidth: float
    cpu: float
    storage: float
    request_storage: float
    density: float
    cpu_price: float
    storage_price: float
    link_price: float
    price_spread: float
    slot_length: float


@compilable
def draw(rng: np.random.Generator, given: Settings, width: int) -> State:
    size, count = given.num_nodes, given.num_requests
    ends = random_links(rng, size, given.num_edges)
    ingress = stable_order(rng.standard_exponential(size))
    level = rng.uniform(1 - given.price_spread, 1 + given.price_spread, size + ends.shape[1])
    resources = np.empty((2, size + len(level)))
    for node in range(size):
        resources[0, node], resources[1, node] = given.cpu * given.cpu_scale, given.cpu_price * level[node]
        resources[0, size + node], resources[1, size + node] = given.storage, given.storage_price * level[node]
    for link in range(size, len(level)):
        resources[0, size + link] = given.bandwidth * given.bandwidth_scale
        resources[1, size + link] = given.link_price * level[link]
    entry, earliest, deadline, duration, rate, revenue = random_requests(
        rng.random((6, count)), given.num_ingress, given.num_slots, given.max_duration, given.max_slack
    )
    times = rows_of((ingress[entry], earliest * given.online, earliest, deadline, duration))
    density, storage = np.full(count, given.density), np.full(count, given.request_storage)
    amounts = rows_of((rate * given.rate_scale, density, storage, revenue * given.revenue_scale))
    return first_state(times, amounts, resources, ends, given.slot_length, given.online, width)

"""Online, a request is hidden until the slot of its arrival."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.future import Future
from .model import Instance, Requests
from .state import ROUTES, State


def known(instance: Instance, state: State) -> Instance:
    rows = np.sort(state.requests["row"][: state.tally["known"][0]])
    return Instance.unchecked(**vars(instance) | {"requests": instance.requests.take(rows)})


def cut(state: State) -> State:
    requests = state.requests[: state.tally["known"][0]].copy()
    requests["row"] = requests["row"].argsort().argsort()
    routes, slots = requests["first_route"].max() + ROUTES, requests["deadline"].max() + 1
    calendars = {name: getattr(state, name)[:, :slots].copy() for name in ("left", "to_come", "wanted")}
    return state._replace(requests=requests, routes=state.routes[:routes], paths=state.paths[:routes], **calendars)


def draw(now: Any) -> Instance:
    """By the generator's law if it has one, and else like the requests so far, for twice their longest window."""
    requests: Requests = now.instance.requests
    assert requests.arrival is not None
    slot, rng = int(requests.arrival.max()), now.rng
    later = now.scenario and now.scenario.requests_after(rng, requests, slot)
    if later is None:
        slots = 2 * max(int((requests.deadline - requests.arrival).max()), 1)
        count = rng.poisson(len(requests) * slots / (slot - requests.arrival.min() + 1))
        alike = requests.take(rng.integers(len(requests), size=count))
        shift = np.sort(rng.integers(slot + 1, slot + 1 + slots, count)) - alike.arrival
        later = alike.replace(**{name: getattr(alike, name) + shift for name in ("arrival", "earliest", "deadline")})
    return Instance.unchecked(**vars(now.instance) | {"requests": requests.joined(later)})


FUTURE = Future(known=known, draw=draw, cut=cut)

"""Online, a request is hidden until the slot of its arrival."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.future import Future
from ...schema.fields import Count
from .model import Instance, Public, Requests
from .state import ROUTES, State


def known(instance: Instance, state: State) -> Instance:
    rows = np.sort(state.requests["row"][: state.tally["known"][0]])
    return Instance.unchecked(**vars(instance) | {"requests": instance.requests.take(rows)})


def cut(state: State) -> State:
    requests = state.requests[: state.tally["known"][0]].copy()
    requests["row"] = requests["row"].argsort().argsort()
    routes = max(requests["first_route"].max() + ROUTES, ROUTES * state.tally["outlook"]["sources"][0])
    slots = requests["deadline"].max() + 1
    calendars = {name: getattr(state, name)[:, :slots].copy() for name in ("left", "to_come", "wanted")}
    return state._replace(requests=requests, routes=state.routes[:routes], paths=state.paths[:routes], **calendars)


def draw(now: Any, slots: Count | None = None) -> Instance:
    """By the public law, or else like the past. With `slots`, only the requests of so many later slots are drawn."""
    instance: Instance = now.instance
    if instance.public is None:
        later = _like_the_past(now.rng, instance.requests)
    else:
        later = _by_the_law(now.rng, instance.requests, instance.public)
    if slots is not None:
        later = later.take(later.earliest <= now.instance.requests.arrival.max() + slots)
    return Instance.unchecked(**vars(instance) | {"requests": instance.requests.joined(later)})


def _by_the_law(rng: np.random.Generator, known: Requests, public: Public) -> Requests:
    """The requests that have yet to arrive; in an endless stream, those of the next window too."""
    assert known.arrival is not None
    first = int(known.arrival.max()) + 1
    count = max(public.count - len(known), 0) if first < public.slots else 0
    arrival = rng.integers(first, public.slots, count)
    if public.endless:
        arrival = np.append(arrival, max(first, public.slots) + rng.integers(public.slots, size=public.count))
    arrival, count = np.sort(arrival), len(arrival)
    duration = rng.integers(*public.duration, count, endpoint=True)
    return Requests.unchecked(
        source=public.ingress[rng.integers(len(public.ingress), size=count)],
        earliest=arrival,
        deadline=arrival + duration + rng.integers(*public.slack, count, endpoint=True),
        duration=duration,
        rate=rng.uniform(*public.rate, count),
        density=rng.uniform(*public.density, count),
        storage=rng.uniform(*public.storage, count),
        revenue=rng.uniform(*public.revenue, count),
        arrival=arrival,
    )


def _like_the_past(rng: np.random.Generator, known: Requests) -> Requests:
    """Copies of the known requests, at their rate so far, for twice their longest window."""
    assert known.arrival is not None
    first = int(known.arrival.max()) + 1
    slots = 2 * max(int((known.deadline - known.arrival).max()), 1)
    count = rng.poisson(len(known) * slots / (first - known.arrival.min()))
    copies = known.take(rng.integers(len(known), size=count))
    shift = np.sort(rng.integers(first, first + slots, count)) - copies.arrival
    return copies.replace(**{name: getattr(copies, name) + shift for name in ("arrival", "earliest", "deadline")})


FUTURE = Future(known=known, draw=draw, cut=cut)

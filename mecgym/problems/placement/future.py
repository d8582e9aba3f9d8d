"""Under a forecast, what a user really asks for is hidden until that user's turn."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.future import Future
from .model import Instance
from .state import State


def known(instance: Instance, state: State) -> Instance:
    """The later users ask for what is forecast."""
    users = instance.users
    assert users.forecast is not None
    service = np.where(np.arange(len(users)) <= state.tally["now"][0], users.service, users.forecast)
    return instance.replace(users=users.replace(service=service))


def draw(now: Any) -> Instance:
    """Each later forecast is off by as many services as that of a random user so far."""
    instance: Instance = now.instance
    users, service, seen = now.instance.users, instance.users.service.copy(), now.actions.user[0] + 1
    service[seen:] += now.rng.choice((users.service - users.forecast)[:seen], len(users) - seen)
    return instance.replace(users=users.replace(service=service % len(instance.services)))


FUTURE = Future(known=known, draw=draw)

"""Under a forecast, what a user really asks for is hidden until that user's turn."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.future import Future
from ...schema.arrays import Ints
from .model import Instance, Users
from .state import State


def known(instance: Instance, state: State) -> Instance:
    """The later users ask for what is forecast."""
    users = instance.users
    assert users.forecast is not None
    service = np.where(np.arange(len(users)) <= state.tally["now"][0], users.service, users.forecast)
    return _with_services(instance, service)


def draw(now: Any) -> Instance:
    """Each later forecast is off by as many services as that of a random user so far."""
    instance: Instance = now.instance
    users = instance.users
    assert users.forecast is not None
    service, seen = users.service.copy(), now.actions.user[0] + 1
    service[seen:] += now.rng.choice((users.service - users.forecast)[:seen], len(users) - seen)
    return _with_services(instance, service % len(instance.services))


def _with_services(instance: Instance, service: Ints) -> Instance:
    users = Users.unchecked(**vars(instance.users) | {"service": service})
    return Instance.unchecked(**vars(instance) | {"users": users})


FUTURE = Future(known=known, draw=draw)

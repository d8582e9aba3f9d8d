"""The complicating variables X and Z, in a compact and equivalent form.

A replica that has the headroom for one flow has it for all that need less, and so has a link with its room. So each
replica and each link is a ladder with one binary variable for each distinct need, and z is the lesser of two rungs.
"""

from __future__ import annotations

import numpy as np

from mecgym.schema.arrays import Bools, Floats, Ints

from ...linear import Program
from .options import Options


class Ladders:
    """The rungs of several ladders, in order. A rung can be 1 only if the one below is."""

    def __init__(self, owner: Ints, need: Floats) -> None:
        order = np.lexsort((need, owner))
        new = np.ones(len(order), np.bool_)
        new[1:] = (np.diff(owner[order]) != 0) | (np.diff(need[order]) != 0)
        self.rung = np.empty(len(order), np.int64)
        """For each entry of `need`."""
        self.rung[order] = new.cumsum() - 1
        self.owner, self.height = owner[order][new], need[order][new]
        self.lowest = np.diff(self.owner, prepend=-1) != 0
        self.rise = self.height - np.where(self.lowest, 0.0, np.roll(self.height, 1))

    def add_to(self, program: Program, gain: Floats) -> Ints:
        variables = program.add_variables(gain, upper=1.0, integer=True)
        upper = np.flatnonzero(~self.lowest)
        program.add_at_most(variables[upper], variables[upper - 1])
        return variables

    def climbed(self, used: Bools) -> Floats:
        """The rungs that the `used` entries need."""
        top = np.full(self.owner.max(initial=-1) + 1, -1)
        np.maximum.at(top, self.owner[self.rung[used]], self.rung[used])
        return (np.arange(len(self.owner)) <= top[self.owner]).astype(float)


class Switches:
    """Adds the ladders to a program, with their costs and the storage constraint (1)."""

    def __init__(self, program: Program, options: Options) -> None:
        resources, services = options.resources, options.instance.services
        self.options = options
        self.replicas = replicas = Ladders(options.replica, options.idle_cpu)
        self.server, service = (column[replicas.owner] for column in options.hosts)
        """By rung of `replicas`."""
        self.cost = resources.replica_cost[self.server, service] * replicas.lowest
        self.cost += resources.cpu_price[self.server] * replicas.rise
        self.replica_rungs = replicas.add_to(program, -self.cost)
        size = services.storage[service] * replicas.lowest
        program.add_rows(len(resources.storage), (self.server, self.replica_rungs, size), upper=resources.storage)

        self.tight = options.room > (resources.capacity - options.peak)[options.route]
        """The flows whose link could be too full for them. The others need no rung on it."""
        self.links = Ladders(options.route[self.tight], options.room[self.tight])
        self.link_rungs = self.links.add_to(program, np.zeros(len(self.links.owner)))
        self.variables = np.r_[self.replica_rungs, self.link_rungs]
        self.of_replica = self.replica_rungs[replicas.rung]
        """By flow."""
        self.of_link = self.link_rungs[self.links.rung]
        """By tight flow."""

    def opened(self, values: Floats) -> Floats:
        """z."""
        opened = values[self.of_replica]
        opened[self.tight] = np.minimum(opened[self.tight], values[self.of_link])
        return np.clip(opened, 0.0, 1.0)

    def placed(self, values: Floats) -> Floats:
        """x, by replica."""
        placed: Floats = values[self.replica_rungs[self.replicas.lowest]]
        return placed

    def setting(self, used: Bools) -> Floats:
        """The least values of `variables` that open the `used` flows."""
        return np.concatenate([self.replicas.climbed(used), self.links.climbed(used[self.tight])])

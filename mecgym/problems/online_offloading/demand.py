"""Generated demand: devices that move, and tasks that come in bursts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...schema.arrays import Bools, Floats, Ints


class Arrivals(NamedTuple):
    """The tasks of one period, by their slots."""

    slot: Ints
    device: Ints
    position: Floats


class Orbits(NamedTuple):
    """Each device goes round a circle. Its position is a function of the time, so a stream can go on at any slot."""

    centre: Floats
    radius: float
    phase: Floats
    turning: Floats
    """In radians a second."""

    def positions(self, device: Ints, seconds: Floats) -> Floats:
        angle = self.phase[device] + self.turning[device] * seconds
        direction = np.column_stack([np.cos(angle), np.sin(angle)])
        positions: Floats = self.centre[device] + self.radius * direction
        return positions


def standing(positions: Floats) -> Orbits:
    still = np.zeros(len(positions))
    return Orbits(positions, 0.0, still, still)


def circling(rng: np.random.Generator, centres: Floats, radius: float, speed: tuple[float, float]) -> Orbits:
    phase = rng.uniform(0.0, 2 * np.pi, len(centres))
    direction = 2 * rng.integers(2, size=len(centres)) - 1
    turning = direction * rng.uniform(*speed, len(centres)) / radius
    return Orbits(centres, radius, phase, turning)


def bursts(rng: np.random.Generator, slots: int, devices: int, chance: float, spell: float) -> Bools:
    """Slot × device. After a `spell` of random length, a device draws anew whether it is in a burst."""
    draws = rng.random((slots, devices)) < chance
    draws_anew = rng.random((slots, devices)) < 1 / spell
    last_draw = np.maximum.accumulate(draws_anew * np.arange(slots)[:, None])
    return np.take_along_axis(draws, last_draw, axis=0)


def chances(mean: float, burst: float, burst_chance: float) -> tuple[float, float]:
    """The chance of a task in a quiet slot and in a burst. Where the second would pass 1, the first keeps the mean."""
    in_burst = min(mean * burst / (1 + burst_chance * (burst - 1)), 1.0)
    quiet = (mean - burst_chance * in_burst) / (1 - burst_chance)
    return quiet, in_burst

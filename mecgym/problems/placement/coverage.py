"""Which stations reach which users."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...engine.compiled import compiled, inlined
from ...schema.arrays import Floats, IndexLists, Ints

_CELLS_A_RADIUS = 8
_FEW_STATIONS = 64  # up to here, trying them all is faster than asking the tree


class Tiles(NamedTuple):
    """What compiled code needs of an `Area`."""

    stations: Floats
    radius: float
    most_in_range: int
    side: float
    corners: Floats
    nearby: Ints
    """For each cell, the stations that may reach it, and then -1."""


class Area:
    """The ground that some stations cover.

    It is tiled with small square cells, each of which lists the stations that may reach it. A user is then placed
    and connected in constant time, however many stations there are and however far apart.
    """

    def __init__(self, stations: Floats, radius: float) -> None:
        self.stations, self.radius = stations, radius
        self._tree = KDTree(stations)
        side = radius / _CELLS_A_RADIUS
        reach = np.arange(-_CELLS_A_RADIUS - 1, _CELLS_A_RADIUS + 2)
        around = np.stack(np.meshgrid(reach, reach), axis=-1).reshape(-1, 2)
        corners = side * np.unique((stations[:, None] // side + around).reshape(-1, 2), axis=0)
        nearby = self._within(corners + side / 2, radius + 0.71 * side)
        touched = nearby[:, 0] >= 0
        self.most_in_range = max(map(self._deepest_overlap, stations))
        """The most stations that reach any one point."""
        self.tiles = Tiles(stations, radius, self.most_in_range, side, corners[touched], nearby[touched])

    def _within(self, points: Floats, distance: float) -> Ints:
        """The stations within `distance` of each point, and at least one -1 after them."""
        lists = self._tree.query_ball_point(points, distance, return_sorted=True)
        return IndexLists.from_lists([*row, -1] for row in lists).padded.copy()

    def _deepest_overlap(self, station: Floats) -> int:
        """The most discs over any point on the edge of this one. The deepest overlap of all touches some edge."""
        offsets = self.stations[self._tree.query_ball_point(station, 2 * self.radius)] - station
        distance = np.hypot(offsets[:, 0], offsets[:, 1])
        apart = distance > 0
        half_arc = np.arccos(np.minimum(distance[apart] / (2 * self.radius), 1.0)) + 1e-9
        begin = (np.arctan2(offsets[apart, 1], offsets[apart, 0]) - half_arc) % (2 * np.pi)
        begin = np.r_[begin, begin + 2 * np.pi]  # twice around, for the arcs that cross the start
        end = begin + 2 * np.tile(half_arc, 2)
        depth = np.arange(1, len(begin) + 1) - np.searchsorted(np.sort(end), np.sort(begin))
        return int(depth.max(initial=0) + np.count_nonzero(~apart))

    def coverage(self, users: Floats) -> Ints:
        """For each user, the stations in range: nearest first, filled up with -1."""
        coverage = np.empty((len(users), self.most_in_range), np.int64)
        if len(self.stations) <= _FEW_STATIONS:
            nearby = np.tile(np.arange(len(self.stations)), (len(users), 1))
        else:
            nearby = self._within(users, 1.001 * self.radius)
        _connect_all(users, nearby, self.stations, self.radius, coverage)
        return coverage

    def scatter(self, rng: np.random.Generator, count: int) -> tuple[Floats, Ints]:
        """Users spread evenly over the area, and their coverage."""
        users, coverage = np.empty((count, 2)), np.empty((count, self.most_in_range), np.int64)
        done = 0
        while done < count:
            draws = rng.random(((count - done) * 9 // 8 + 8, 3))
            done += _keep_covered(draws, self.tiles, users[done:], coverage[done:])
        return users, coverage


@inlined
def _connect(x: float, y: float, nearby: Ints, stations: Floats, radius: float, row: Ints, distances: Floats) -> int:
    """Fill `row` with those of the `nearby` stations that are in range, nearest first. Gives their number."""
    row[:] = -1
    found = 0
    for station in nearby:
        if station < 0 or found == len(row):
            break
        distance = (stations[station, 0] - x) ** 2 + (stations[station, 1] - y) ** 2
        if distance <= radius**2:
            place = found
            while place > 0 and distances[place - 1] > distance:
                distances[place], row[place] = distances[place - 1], row[place - 1]
                place -= 1
            distances[place], row[place] = distance, station
            found += 1
    return found


@compiled
def _connect_all(users: Floats, nearby: Ints, stations: Floats, radius: float, coverage: Ints) -> None:
    distances = np.empty(coverage.shape[1])
    for user in range(len(users)):
        _connect(users[user, 0], users[user, 1], nearby[user], stations, radius, coverage[user], distances)


@compiled
def _keep_covered(draws: Floats, tiles: Tiles, users: Floats, coverage: Ints) -> int:
    """Turn each draw into a point in a cell, and keep it if it is covered. Gives the number kept."""
    distances = np.empty(tiles.nearby.shape[1])
    return _fill(draws, tiles, users, coverage, distances)


@inlined
def _fill(draws: Floats, tiles: Tiles, users: Floats, coverage: Ints, distances: Floats) -> int:
    kept = 0
    for draw in range(len(draws)):
        if kept == len(users):
            break
        cell = int(draws[draw, 2] * len(tiles.corners))
        users[kept, 0] = x = tiles.corners[cell, 0] + tiles.side * draws[draw, 0]
        users[kept, 1] = y = tiles.corners[cell, 1] + tiles.side * draws[draw, 1]
        kept += _connect(x, y, tiles.nearby[cell], tiles.stations, tiles.radius, coverage[kept], distances) > 0
    return kept

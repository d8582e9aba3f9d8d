"""Sites and users: files of positions, turned into metres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.files import PathLike
from .tables import TextTable, read_table

EARTH_RADIUS = 6_371_008.8  # m, the mean

POSITION_COLUMNS = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
    "x": ("x", "easting"),
    "y": ("y", "northing"),
}


@dataclass(frozen=True)
class Places:
    """The rows of a file of positions."""

    path: PathLike
    coordinates: Floats
    """One row each: longitude and latitude in degrees if `geographic`, or else x and y in metres."""
    geographic: bool
    names: tuple[str, ...] | None

    def take(self, rows: Ints) -> Places:
        return Places(
            self.path, self.coordinates[rows], self.geographic, self.names and tuple(self.names[n] for n in rows)
        )

    def inside(self, box: Floats | None) -> Ints:
        """The rows within (west, south, east, north), in the file's own coordinates; all of them without a box."""
        if box is None:
            return np.arange(len(self.coordinates))
        rows = np.flatnonzero(((self.coordinates >= box[:2]) & (self.coordinates <= box[2:])).all(axis=1))
        if not len(rows):
            extent = np.r_[self.coordinates.min(axis=0), self.coordinates.max(axis=0)].tolist()
            raise InputError(f"{self.path}: no row is inside bbox (west, south, east, north); the rows span {extent}")
        return rows

    def metres(self, around: Places | None = None) -> Floats:
        """Positions east and north of the middle of `around`, by the azimuthal equidistant projection."""
        around = around or self
        if around.geographic != self.geographic:
            raise InputError(f"{self.path} and {around.path} must both have latitude/longitude, or both x/y")
        if not self.geographic:
            return self.coordinates
        up = _directions(around.coordinates).mean(axis=0)
        up /= max(float(np.linalg.norm(up)), 1e-300)
        longitude = np.arctan2(up[1], up[0])
        east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
        directions = _directions(self.coordinates)
        offsets = directions @ np.stack([east, np.cross(up, east)], axis=1)
        sine = np.linalg.norm(offsets, axis=1)
        angle = np.arctan2(sine, directions @ up)
        metres: Floats = EARTH_RADIUS * offsets * (angle / np.maximum(sine, 1e-300))[:, None]
        return metres.round(3)  # millimetres: the same instance whatever the machine's trigonometry


def _directions(coordinates: Floats) -> Floats:
    longitude, latitude = np.radians(coordinates).T
    return np.stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], axis=1
    )


def has_position(columns: set[str]) -> bool:
    return columns >= {"latitude", "longitude"} or columns >= {"x", "y"}


def places_in(table: TextTable) -> Places:
    """The positions in a table that `has_position`."""
    geographic = table.cells.keys() >= {"latitude", "longitude"}
    if geographic:
        axes = table.numbers("longitude", -180, 360), table.numbers("latitude", -90, 90)
    else:
        axes = table.numbers("x", -1e9, 1e9), table.numbers("y", -1e9, 1e9)
    names = tuple(table.cells["name"]) if "name" in table.cells else None
    return Places(table.path, np.stack(axes, axis=1), geographic, names)


def read_places(path: PathLike, box: Floats | None = None) -> Places:
    """A table with latitude and longitude, or x and y, and perhaps names. `box` keeps the rows inside it."""
    columns = POSITION_COLUMNS | {"name": ("name", "site_name", "label", "site_id", "id")}
    places = places_in(read_table(path, columns, has_position, "latitude and longitude (or lat, lon, lng), or x and y"))
    return places.take(places.inside(box))

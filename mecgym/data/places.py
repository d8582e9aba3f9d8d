"""Sites and users: files of positions, turned into metres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.files import PathLike
from .tables import read_table

EARTH_RADIUS = 6_371_008.8  # m, the mean

_COLUMNS = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
    "x": ("x", "easting"),
    "y": ("y", "northing"),
    "name": ("name", "site_name", "label", "site_id", "id"),
}


@dataclass(frozen=True)
class Places:
    """The rows of a file of positions."""

    path: PathLike
    coordinates: Floats
    """One row each: longitude and latitude in degrees if `geographic`, or else x and y in metres."""
    geographic: bool
    names: tuple[str, ...] | None

    def metres(self, around: Places | None = None) -> Floats:
        """Positions east and north of the middle of `around`, by the azimuthal equidistant projection."""
        around = around or self
        if around.geographic != self.geographic:
            raise InputError(f"{self.path} and {around.path} must both have latitude/longitude, or both x/y")
        if not self.geographic:
            return self.coordinates
        up = _directions(around.coordinates).mean(axis=0)
        up /= np.linalg.norm(up)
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


def read_places(path: PathLike) -> Places:
    """A table with latitude and longitude, or x and y, and perhaps names."""
    table = read_table(
        path,
        _COLUMNS,
        lambda found: found >= {"latitude", "longitude"} or found >= {"x", "y"},
        "latitude and longitude (or lat, lon, lng), or x and y",
    )
    geographic = table.cells.keys() >= {"latitude", "longitude"}
    if geographic:
        axes = (table.numbers("longitude", -180, 360, grouped=False), table.numbers("latitude", -90, 90, grouped=False))
    else:
        axes = table.numbers("x"), table.numbers("y")
    names = tuple(table.cells["name"]) if "name" in table.cells else None
    return Places(path, np.stack(axes, axis=1), geographic, names)

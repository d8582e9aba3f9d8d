"""Sites and users: files of positions, turned into metres."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ..schema.arrays import Floats, Ints
from ..schema.errors import InputError, assume
from ..schema.files import PathLike
from .capacities import SITE_CAPACITIES
from .points import with_points_split
from .tables.columns import NO_NAMING, Naming, Role
from .tables.headers import Layout
from .tables.reader import TextTable, read_table
from .tables.units import ANGLE, LENGTH

EARTH_RADIUS = 6_371_008.8  # m, the mean

POSITION_ROLES = {
    "latitude": Role("latitude lat", dimension=ANGLE),
    "longitude": Role("longitude lon lng long", dimension=ANGLE),
    "x": Role("x easting", dimension=LENGTH),
    "y": Role("y northing", dimension=LENGTH),
    "point": Role(""),
}

_NEAR, _FAR, _ELSEWHERE = 2_000, 10_000, 50_000  # m from a user to the nearest site
_STRAY = 8  # times the distance from the middle within which three quarters of the sites lie


@dataclass(frozen=True)
class Places:
    """The rows of a file of positions."""

    path: PathLike
    coordinates: Floats
    """One row each: longitude and latitude in degrees if `geographic`, or else x and y in metres."""
    geographic: bool
    names: tuple[str, ...] | None
    capacities: Mapping[str, Floats] = field(default_factory=dict)
    """Those that a file of sites states, in GHz, GB or Gb/s."""

    def take(self, rows: Ints) -> Places:
        names = self.names and tuple(self.names[row] for row in rows)
        capacities = {role: values[rows] for role, values in self.capacities.items()}
        return Places(self.path, self.coordinates[rows], self.geographic, names, capacities)

    def pooled(self, centres: Floats) -> dict[str, Floats]:
        """Each centre's capacities: the sum over the sites that are nearest to it."""
        centre = nearest(centres, self.metres())
        return {
            role: np.bincount(centre, values, len(centres)).astype(float) for role, values in self.capacities.items()
        }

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
            raise InputError(
                f"{self.path} and {around.path} cannot be put on one map. Give latitude and longitude in both files, "
                "or x and y in both"
            )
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

    def tell_strays(self) -> None:
        """Warn of a few sites far from all the others, as a mistyped coordinate puts them.

        When sites are clustered into a network, each such stray would take a node for itself.
        """
        middle = replace(self, coordinates=np.median(self.coordinates, axis=0, keepdims=True))
        distance = np.linalg.norm(self.metres(middle) - middle.metres(), axis=1)
        usual = np.quantile(distance, 0.75, method="lower")
        if (far := distance > max(_STRAY * usual, usual + _FAR)).any():
            near = self.coordinates[~far]
            box = ",".join(map(str, np.r_[near.min(axis=0), near.max(axis=0)].tolist()))
            assume(
                self.path,
                f"{far.sum()} of its {len(far)} sites are {_kilometres(distance[far])} km from the others. They are "
                f"used all the same. If their coordinates are wrong, bbox=[{box}] leaves them out",
            )

    def check_near(self, sites: Places, strays: Literal["allowed", "told", "refused"]) -> None:
        """Raise if these users are in another place than the sites. `strays` says what becomes of a few who are."""
        distance = _tree(sites.metres()).query(self.metres(sites))[0]
        elsewhere = np.mean(distance > _ELSEWHERE) > (0 if strays == "refused" else 0.5)
        if elsewhere or distance.min() > _FAR:
            raise InputError(
                f"{self.path}: {_far(distance, _ELSEWHERE if elsewhere else _FAR, sites)}; check that both files "
                "cover one area, with their axes in the same order and unit, or keep a part with bbox"
            )
        if strays != "allowed" and distance.max() > _NEAR:
            assume(self.path, f"{_far(distance, _NEAR, sites)}; they are used all the same")


def _kilometres(metres: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{end / 1000:.0f}" for end in (metres.min(), metres.max())))


def _far(distance: Floats, limit: float, sites: Places) -> str:
    far = distance[distance > limit]
    return (
        f"{len(far)} of its {len(distance)} positions are {_kilometres(far)} km from the nearest site in {sites.path}"
    )


def _tree(points: Floats) -> Any:
    from scipy.spatial import KDTree  # slow to import

    return KDTree(points)


def nearest(centres: Floats, points: Floats) -> Ints:
    """The index of each point's nearest centre."""
    return np.asarray(_tree(centres).query(points)[1], np.int64)


def _directions(coordinates: Floats) -> Floats:
    longitude, latitude = np.radians(coordinates).T
    return np.stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], axis=1
    )


def has_position(roles: Collection[str]) -> bool:
    return {"latitude", "longitude"}.issubset(roles) or {"x", "y"}.issubset(roles) or "point" in roles


def degrees_in_doubt(points: Floats) -> Literal["no", "perhaps", "yes"]:
    """Whether x and y without a unit are degrees: fractions in their range, and as metres too close together."""
    reach = np.sort(np.abs(points).max(axis=0))
    if (reach > (90, 360)).any() or (points == points.round()).all():
        return "no"
    distinct = np.unique(points, axis=0)
    if len(distinct) > 1 and (
        np.ptp(points, axis=0).max() < 10 or np.median(_tree(distinct).query(distinct, 2)[0][:, 1]) < 0.5
    ):
        return "yes"
    return "perhaps"


def _metres(table: TextTable) -> Floats:
    (x, x_stated), (y, y_stated) = (table.quantities(axis, -1e9, 1e9) for axis in "xy")
    points = np.stack([x, y], axis=1)
    across, up = (table.columns[axis].title for axis in "xy")
    if x_stated != y_stated:
        bare = "y" if x_stated else "x"
        if {LENGTH.size(LENGTH.bare(table.columns[axis].unit)) for axis in "xy"} != {1, None}:
            advice = table.unit_flag(bare, "UNIT")
            raise InputError(f"{table.path}: only one of {across!r} and {up!r} has a unit; state it with {advice}")
    elif not x_stated and (doubt := degrees_in_doubt(points)) != "no":
        advice = (
            f"If they are, add {table.naming.flag(longitude=across, latitude=up)}; "
            f"if not, state their unit, as in {table.naming.flag(x=f'{across} (m)', y=f'{up} (m)')}"
        )
        if doubt == "yes":
            span = np.ptp(points, axis=0).max()
            raise InputError(
                f"{table.path}: {across!r} and {up!r} look like degrees: they span only {span:.3g}. {advice}"
            )
        assume(table.path, f"{across!r} and {up!r} are read as metres, though they look like degrees. {advice}")
    elif not x_stated and 0 < np.ptp(points, axis=0).max() < 10 and (points != points.round()).any():
        advice = table.naming.flag(x=f"{across} (km)", y=f"{up} (km)")
        cause = f"{across!r} and {up!r} are read as metres, which puts all positions within 10 m"
        assume(table.path, f"{cause}. If they have another unit, state it, as in {advice}")
    return points


def axes_of(table: TextTable) -> tuple[str, str]:
    """The roles that give the positions in a table that `has_position`."""
    planar = {"x", "y"} <= table.cells.keys() and not {"x", "y"}.isdisjoint(table.naming.sought())
    return ("longitude", "latitude") if table.cells.keys() >= {"latitude", "longitude"} and not planar else ("x", "y")


def places_in(table: TextTable) -> tuple[Places, set[str]]:
    """The positions in a table that `has_position`, and the roles that they came from."""
    if geographic := "latitude" in axes_of(table):
        points = np.stack([table.numbers("longitude", -180, 360), table.numbers("latitude", -90, 90)], axis=1)
        unknown = np.flatnonzero(~points.any(axis=1))
        if len(unknown) and np.abs(np.median(points, axis=0)).max() > 1:
            assume(table.path, f"line {table.lines[unknown[0]]} is put at 0° N, 0° E, which often stands for unknown")
    else:
        points = _metres(table)
    names = tuple(table.cells["name"]) if "name" in table.cells else None
    return Places(table.path, points, geographic, names), {*axes_of(table), "name"}


PLACES = Layout(
    POSITION_ROLES | {"name": Role("name sitename label siteid id userid")},
    has_position,
    "latitude and longitude (or lat, lon, lng), or x and y, or a column of POINTs that you name as point=TITLE",
    by_number={"latitude": "#2", "longitude": "#3"},
)
SITES = replace(PLACES, roles={**PLACES.roles, **SITE_CAPACITIES})


def read_places(
    path: PathLike, box: Floats | None = None, naming: Naming = NO_NAMING, layout: Layout = SITES
) -> Places:
    """A table with latitude and longitude, or x and y, and perhaps names. `box` keeps the rows inside it."""
    table = with_points_split(read_table(path, layout, naming))
    table = table.without_blanks(axes_of(table))
    places, used = places_in(table)
    capacities = {role: _capacity(table, role) for role in SITE_CAPACITIES if role in table.cells}
    table.account({*used, *capacities})
    return replace(places, capacities=capacities).take(places.inside(box))


def _capacity(table: TextTable, role: str) -> Floats:
    ignoring = table.naming.flag(**{role: ""})
    table.refuse(table.cells[role] == "", role, f"must be given for every site unless you ignore it with {ignoring}")
    return table.numbers(role, 0)

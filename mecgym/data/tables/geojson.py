"""GeoJSON's points as the rows of a table. A feature's number stands for its line."""

from __future__ import annotations

import json
import re
from typing import Any

from ...schema.errors import InputError
from ...schema.files import PathLike, parse_json
from .columns import key

_POSITION = ("longitude", "latitude")  # in GeoJSON's order


def feature_rows(path: PathLike, text: str) -> list[list[Any]]:
    """The titles, and then each feature's position and properties."""
    document = parse_json(path, text)
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InputError(f"{path}: the file is JSON, but not a GeoJSON FeatureCollection; convert it to CSV")
    if (system := document.get("crs")) and not re.search(r"CRS84|\b4326\b", json.dumps(system)):
        raise InputError(
            f"{path}: crs: must be WGS 84 in degrees, as GeoJSON prescribes; got {json.dumps(system)[:80]}"
        )
    rows = [_row(path, number, feature) for number, feature in enumerate(features, start=1)]
    titles = list(dict.fromkeys([*_POSITION, *(title for row in rows for title in row)]))
    return [titles, *([row.get(title) for title in titles] for row in rows)]


def _row(path: PathLike, number: int, feature: dict[str, Any]) -> dict[str, Any]:
    given, geometry = feature.get("properties"), feature.get("geometry")
    row = {"id": feature["id"]} if "id" in feature else {}
    if isinstance(given, dict):
        row |= {title: value for title, value in given.items() if key(title) not in _POSITION}
    match geometry:
        case None:
            return row
        case {"type": "Point", "coordinates": [east, north, *_]} | {
            "type": "MultiPoint",
            "coordinates": [[east, north, *_]],
        }:
            return row | dict(zip(_POSITION, (east, north), strict=True))
    raise InputError(f"{path}, feature {number}: its geometry must be one Point, got {json.dumps(geometry)[:60]}")

"""Rows as CSV, and places as GeoJSON."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

Feature: TypeAlias = dict[str, Any]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(path: Path, rows: Iterable[Mapping[str, object]], keys: Sequence[str]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(keys)
        writer.writerows([_cell(key, row[key]) for key in keys] for row in rows)


def write_geojson(path: Path, features: Iterable[Feature]) -> None:
    collection = {"type": "FeatureCollection", "features": list(features)}
    path.write_text(json.dumps(collection, allow_nan=False), "utf-8")


def point(kind: str, place: Mapping[str, Any]) -> Feature:
    """`place` has `lat`, `lon` and the properties."""
    properties = {key: value for key, value in place.items() if key not in ("lat", "lon")}
    return _feature("Point", [place["lon"], place["lat"]], {"kind": kind, **properties})


def line(kind: str, points: Iterable[Sequence[float]], properties: Mapping[str, Any]) -> Feature:
    """Each point has its latitude first."""
    return _feature("LineString", [[lon, lat] for lat, lon in points], {"kind": kind, **properties})


def _feature(shape: str, coordinates: object, properties: Mapping[str, Any]) -> Feature:
    return {
        "type": "Feature",
        "geometry": {"type": shape, "coordinates": coordinates},
        "properties": properties,
    }


def _cell(key: str, value: object) -> object:
    """A spreadsheet must not run a user's text as a formula.

    An id has to match its table when it is read back, so it gets a space, which the table reader trims.
    """
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return (" " if key.endswith("id") else "'") + value
    return value

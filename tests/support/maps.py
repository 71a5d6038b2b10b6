"""Small OpenStreetMap files, drawn in metres east and north of one spot."""

import math
from xml.sax.saxutils import quoteattr

import numpy as np

from worker.geo import EARTH_RADIUS_M, Point

_DEGREE_M = math.radians(EARTH_RADIUS_M)


def at(east_m, north_m):
    return Point(10 + north_m / _DEGREE_M, 20 + east_m / _DEGREE_M / math.cos(math.radians(10)))


def points(*places):
    return np.array([at(*place) for place in places], dtype=float).reshape(-1, 2)


def circle(east_m, north_m, radius_m):
    return at(east_m, north_m)._asdict() | {"radius_m": radius_m}


def line(*places):
    return {"type": "LineString", "coordinates": points(*places)[:, ::-1].tolist()}


def polygon(*rings):
    return {"type": "Polygon", "coordinates": [points(*ring, ring[0])[:, ::-1].tolist() for ring in rings]}


def way(*places, **tags):
    """A street driven at 10 m/s. A tag set to None is left out, and `__` in a key stands for a colon."""
    tags = {"highway": "residential", "maxspeed": "36"} | tags
    return places, {key.replace("__", ":"): value for key, value in tags.items() if value is not None}


def osm_xml(ways, node_tags=None):
    """Ways are numbered from 1, and those that share a place are joined there."""
    places = dict.fromkeys(place for route, _ in ways for place in route)
    ids = {place: number for number, place in enumerate(places, 1)}

    def tagged(tags):
        return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in tags.items())

    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
    for place, number in ids.items():
        (lat, lon), tags = at(*place), tagged((node_tags or {}).get(place, {}))
        lines.append(f'<node id="{number}" version="1" lat="{lat:.7f}" lon="{lon:.7f}">{tags}</node>')
    for number, (route, tags) in enumerate(ways, 1):
        refs = "".join(f'<nd ref="{ids[place]}"/>' for place in route)
        lines.append(f'<way id="{number}" version="1">{refs}{tagged(tags)}</way>')
    return "\n".join([*lines, "</osm>\n"])


WEST_BANK, EAST_BANK, NEAR_BRIDGE, FAR_BRIDGE = 1, 2, 3, 4
RIVER_TOWN = [
    way((0, -2000), (0, 0), (0, 1000), (0, 3000), name="West Bank", ref="B 7"),
    way((400, -2000), (400, 0), (400, 1000), (400, 3000), name="East Bank"),
    way((0, 1000), (400, 1000), name="Mühlbrücke"),
    way((0, 3000), (400, 3000), name="Far Bridge"),
]
"""Two banks 400 m apart, with bridges 1 km and 3 km to the north."""

"""What OpenStreetMap's tags mean for an ambulance. After a change here, raise `cache.VERSION`."""

import re
import unicodedata
from collections.abc import Mapping
from typing import TypeAlias

Tags: TypeAlias = Mapping[str, str]

CLASS_KMH = {
    "motorway": 105,
    "motorway_link": 55,
    "trunk": 90,
    "trunk_link": 45,
    "primary": 65,
    "primary_link": 35,
    "secondary": 55,
    "secondary_link": 30,
    "tertiary": 45,
    "tertiary_link": 25,
    "busway": 40,
    "unclassified": 25,
    "residential": 25,
    "road": 25,
    "service": 15,
    "living_street": 10,
}
"""The speed of a road that has no `maxspeed`."""

_BY_PERMISSION_KMH = {"track": 15, "cycleway": 15, "pedestrian": 10, "footway": 10, "path": 10}
_RESTRICTED_KMH = 15
_YARD_KMH = 10
_UNPAVED_KMH = 30
_TOP_KMH = 130

_GRANTED = {"yes", "designated", "permissive", "official", "destination"}
_RESTRICTED = {"private", "customers", "delivery", "permit", "residents", "agricultural", "forestry"}
_YARDS = {"parking_aisle", "driveway", "drive-through", "alley"}
_UNPAVED = {"unpaved", "gravel", "dirt", "earth", "ground", "grass", "sand", "mud", "cobblestone"}
_SOLID = {
    *("block", "bollard", "bus_trap", "chain", "cycle_barrier", "debris", "fence", "jersey_barrier"),
    *("kissing_gate", "log", "motorcycle_barrier", "planter", "stile", "turnstile", "wall"),
}
_UNITS_KMH = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "kmph": 1.0, "mph": 1.609344, "knots": 1.852}
_ZONES_KMH = {
    "walk": 7,
    "living_street": 10,
    "bicycle_road": 30,
    "urban": 50,
    "nsl_restricted": 48,
    "rural": 90,
    "nsl_single": 97,
    "trunk": 100,
    "nsl_dual": 113,
    "motorway": 120,
    "none": _TOP_KMH,
}
_NUMBER = re.compile(r"(?:zone:?)?(\d+(?:[.,]\d+)?)\s*([a-z/]*)")
_COUNTRY = re.compile(r"^[a-z]{2}(?:-\w+)?:")


def speeds_kmh(tags: Tags) -> tuple[float, float]:
    """Along the way and against it; 0 where an ambulance cannot drive."""
    usual = _usual_kmh(tags)
    if not usual:
        return 0.0, 0.0
    ceiling = _ceiling_kmh(tags)
    limit = maxspeed_kmh(tags.get("maxspeed")) or usual
    forward, backward = _directions(tags)
    return (
        forward * min(maxspeed_kmh(tags.get("maxspeed:forward")) or limit, ceiling),
        backward * min(maxspeed_kmh(tags.get("maxspeed:backward")) or limit, ceiling),
    )


def maxspeed_kmh(text: str | None) -> float | None:
    """The lowest of several limits. None for a value that states no speed, such as `signals`."""
    if not text:
        return None
    limits: list[float] = []
    for part in re.split("[;|]", text.lower()):
        value = _COUNTRY.sub("", part.strip())
        if number := _NUMBER.fullmatch(value):
            limits.append(float(number[1].replace(",", ".")) * _UNITS_KMH.get(number[2], 0))
        else:
            limits.append(_ZONES_KMH.get(value, 0))
    return min((limit for limit in limits if limit >= 1), default=None)


def blocks(tags: Tags) -> bool:
    """Whether a node stops an ambulance. Crews can open a gate or lower a bollard."""
    if tags.get("emergency") == "no":
        return "barrier" in tags
    movable = tags.get("bollard") in ("rising", "removable", "foldable", "flexible")
    return tags.get("barrier") in _SOLID and not (
        movable or _welcomes(tags) or _motor_access(tags) in _GRANTED
    )


def is_fenced(tags: Tags) -> bool:
    """Whether a road gives no access to the places beside it, or above it."""
    return tags["highway"] in ("motorway", "motorway_link") or tags.get("tunnel") == "yes"


def names(tags: Tags) -> str:
    """Every name and number of a way, in the form of `plain_name`, with spaces between."""
    given = (tags[key].split(";") for key in ("name", "name:en", "alt_name", "ref") if key in tags)
    return " ".join(plain_name(name) for several in given for name in several)


def plain_name(name: str) -> str:
    """Without case, accents or punctuation, so that `I-95` finds `I 95`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.casefold())))


def _usual_kmh(tags: Tags) -> float:
    kind = tags.get("highway", "")
    impassable = "impassable" in (tags.get("smoothness"), tags.get("status"))
    if impassable or tags.get("area") == "yes" or tags.get("emergency") == "no":
        return 0
    welcome, access = _welcomes(tags), _motor_access(tags)
    bus_lane = kind == "busway" or tags.get("psv") in _GRANTED or tags.get("bus") in _GRANTED
    if (access or tags.get("access")) == "no" and not (welcome or bus_lane):
        return 0
    if kind in _BY_PERMISSION_KMH:
        paved_track = kind == "track" and tags.get("tracktype") == "grade1"
        return _BY_PERMISSION_KMH[kind] if welcome or paved_track or access in _GRANTED else 0
    return CLASS_KMH.get(kind, 0)


def _ceiling_kmh(tags: Tags) -> float:
    if tags["highway"] in _BY_PERMISSION_KMH:
        return _BY_PERMISSION_KMH[tags["highway"]]
    if tags.get("service") in _YARDS:
        return _YARD_KMH
    # Slow enough that a private road serves its own addresses and is seldom a short cut.
    if (_motor_access(tags) or tags.get("access")) in _RESTRICTED and not _welcomes(tags):
        return _RESTRICTED_KMH
    return _UNPAVED_KMH if tags.get("surface") in _UNPAVED else _TOP_KMH


def _directions(tags: Tags) -> tuple[bool, bool]:
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    oneway = _first(tags, "oneway:emergency", "oneway:motor_vehicle", "oneway") or (
        "yes" if implied else "no"
    )
    if oneway == "reversible":
        return False, False
    return oneway not in ("-1", "reverse"), oneway not in ("yes", "true", "1")


def _welcomes(tags: Tags) -> bool:
    return (
        tags.get("emergency") in _GRANTED
        or tags.get("service") == "emergency_access"
        or "emergency" in (_motor_access(tags) or tags.get("access", ""))
    )


def _motor_access(tags: Tags) -> str | None:
    return _first(tags, "motorcar", "motor_vehicle", "vehicle")


def _first(tags: Tags, *keys: str) -> str | None:
    for key in keys:
        if key in tags:
            return tags[key]
    return None

import csv
from datetime import UTC, datetime
from itertools import takewhile

import pytest

from worker.simulation.city import City

MONDAY = datetime(2026, 1, 5, tzinfo=UTC).timestamp()


def write(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return path


@pytest.fixture
def city_files(tmp_path):
    """Writes the generated city with so many hours of calls, and gives the files by setting."""

    def save(hours, per_hour=6):
        city = City(seed=1)
        calls = takewhile(lambda call: call.at < MONDAY + hours * 3600, city.calls(MONDAY, per_hour, "c"))
        rows = ((c.id, datetime.fromtimestamp(c.at, UTC), *c.point, c.priority) for c in calls)
        hospitals = ((h.hospital_id, h.lat, h.lon) for h in city.hospitals)
        return {
            **city.save(tmp_path, MONDAY, per_hour),
            "calls": write(tmp_path / "calls.csv", "incident_id,timestamp,lat,lon,priority", rows),
            "hospitals": write(tmp_path / "hospitals.csv", "hospital_id,lat,lon", hospitals),
        }

    return save

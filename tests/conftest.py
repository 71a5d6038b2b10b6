import uuid
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.servers.containers import any_kafka, any_redis

# The same examples on every run, and no verdict that depends on how busy the machine is.
settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def kafka():
    """The "host:port" of a broker that all tests share. It creates no topic by itself."""
    with any_kafka() as address:
        yield address


@pytest.fixture(scope="session")
def redis_url():
    """A Redis that all tests share. A test that flushes or stops one starts its own."""
    with any_redis() as url:
        yield url


@pytest.fixture
def region():
    """A name that keeps this test's topics and keys apart from the others'."""
    return f"test-{uuid.uuid4().hex[:10]}"


@pytest.fixture(scope="session")
def shared_data():
    path = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not path.is_dir():
        pytest.skip("the data sets in ../shared/data are absent")
    return path

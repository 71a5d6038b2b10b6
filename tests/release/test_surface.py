import subprocess
import sys

import pytest

import worker
from tests.release.surface import pinned, surface


@pytest.fixture(scope="module")
def today():
    return surface()


def test_nothing_that_was_released_has_gone_or_changed(today):
    assert sorted(pinned() - today) == []


def test_nothing_is_public_until_it_is_pinned(today):
    assert sorted(today - pinned()) == [], "to keep these for good: python -m tests.release.surface"


def test_the_package_offers_only_its_api():
    assert dir(worker) == worker.__all__
    with pytest.raises(ImportError):
        from worker import Engine  # noqa: F401


def test_embedding_loads_no_server_client():
    clients = {"kafka", "redis", "fastapi", "uvicorn", "typer", "prometheus_client"}
    script = f"import sys, worker; worker.DispatchEngine(); print(*{clients} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "\n"

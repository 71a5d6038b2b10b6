from contextlib import closing

import pytest

from tests.support.live import Cad, workers


@pytest.fixture
def cad(kafka, region):
    with closing(Cad(kafka, region)) as cad:
        yield cad


@pytest.fixture
def start_worker(kafka, redis_url, region, tmp_path):
    common = ["--kafka", kafka, "--redis", redis_url, "--region", region, "--kafka-group", region]
    with workers(tmp_path, *common) as start:
        yield start

from contextlib import closing

import pytest

from worker.runtime.clock import Clock
from worker.runtime.kafka_log import KafkaLog
from worker.runtime.log import LogError
from worker.runtime.settings import Settings

pytestmark = pytest.mark.servers


def test_bounds_waits_to_hear_of_a_new_topic_and_names_one_that_never_comes(cad, kafka):
    configs, old, new = cad.topics.configs(), (cad.topics.vehicles, 0), (cad.topics.incidents, 0)
    cad.cluster.create({old[0]: configs[old[0]]})
    with closing(KafkaLog(Settings(kafka=kafka), cad.topics, cad.cluster, Clock())) as log:
        log.bounds([old])
        with pytest.raises(LogError, match=f"no leader is known .*{cad.topics.commands}"):
            log.bounds([old, (cad.topics.commands, 0)])
        cad.cluster.create({new[0]: configs[new[0]]})
        assert log.bounds([old, new]) == {old: (0, 0), new: (0, 0)}

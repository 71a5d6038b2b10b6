"""The faults that other tests inject really happen."""

import pytest
import redis
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.admin import ConfigResource

from tests.support.servers.kafka import kafka_cluster
from tests.support.servers.process import wait_until
from tests.support.servers.redis import redis_server

pytestmark = pytest.mark.servers


def test_shared_kafka_creates_no_topic_by_itself(kafka):
    with KafkaAdminClient(bootstrap_servers=kafka) as admin:
        node = str(admin.describe_cluster()["brokers"][0]["broker_id"])
        configs = admin.describe_configs([ConfigResource("BROKER", node)], config_filter="all")
    assert configs["broker"][node]["auto.create.topics.enable"]["value"] == "false"


def test_shared_redis_keeps_an_append_only_file(redis_url):
    with redis.Redis.from_url(redis_url) as client:
        assert client.info("persistence")["aof_enabled"] == 1


def test_cluster_keeps_its_records_when_the_leader_is_killed(region):
    with kafka_cluster() as cluster:
        servers = cluster.address.split(",")

        def partition():
            with KafkaAdminClient(bootstrap_servers=servers) as admin:
                return next(iter(admin.describe_topics([region])[0]["partitions"]), {"isr_nodes": []})

        with KafkaAdminClient(bootstrap_servers=servers) as admin:
            admin.create_topics([region])
        wait_until(lambda: len(partition()["isr_nodes"]) == 3, "three copies")
        leader = cluster.brokers[partition()["leader_id"] - 1]
        with KafkaProducer(bootstrap_servers=servers, acks="all") as producer:
            producer.send(region, b"before").get(60)
            leader.kill()
            producer.send(region, b"after").get(60)
        assert leader.node_id not in partition()["isr_nodes"]

        leader.start()
        wait_until(lambda: len(partition()["isr_nodes"]) == 3, "the broker to catch up")
        with KafkaConsumer(
            bootstrap_servers=servers, auto_offset_reset="earliest", consumer_timeout_ms=30_000
        ) as consumer:
            consumer.assign([TopicPartition(region, 0)])
            assert [next(consumer).value, next(consumer).value] == [b"before", b"after"]


@pytest.mark.parametrize(
    ("aof", "keep_data", "expected"), [(True, True, b"1"), (True, False, None), (False, True, None)]
)
def test_redis_restart_keeps_or_drops_data(aof, keep_data, expected):
    with redis_server(aof=aof) as server:
        server.call("SET", "key", 1)
        server.restart(keep_data=keep_data)
        assert server.call("GET", "key") == expected

"""The faults. Each does its harm, and mends it before it returns."""

import signal
import time
from contextlib import suppress
from functools import partial

import redis

from tests.chaos.outages import OUTAGES
from tests.support.servers.process import wait_until
from worker.runtime.recovery.checkpoint import POSITION_HEADER

_COMMIT_WITH_A_DECISION = b'"decisions":["'


def kill(rig, rng, during=None):
    worker, regions = rig.an_owner(rng)
    began_at = time.time()
    worker.kill()
    rig.vacated(regions, began_at, "kill -9", during)
    rig.start_worker()


def stop(rig, rng, during=None):
    worker, regions = rig.an_owner(rng)
    began_at = time.time()
    assert worker.stop() == 0, worker.log()[-2000:]
    rig.vacated(regions, began_at, "clean stop", during)
    # A new worker would set off a rebalance in the middle of the takeover.
    time.sleep(2)
    rig.start_worker()


def pause(rig, rng):
    """Until others have taken over and decided."""
    worker, regions = rig.an_owner(rng)
    worker.signal(signal.SIGSTOP)
    time.sleep(7)
    since = time.time()
    with suppress(TimeoutError):
        wait_until(lambda: all(rig.traffic.decided_at[name] > since for name in regions), "a takeover", 10)
    worker.signal(signal.SIGCONT)


def brief_pause(rig, rng):
    """Around the stall limit, the publish deadline and the session timeout."""
    worker, _ = rig.an_owner(rng)
    worker.signal(signal.SIGSTOP)
    time.sleep(rng.uniform(1, 6.5))
    worker.signal(signal.SIGCONT)


def rebalance(rig, rng):
    """One more worker comes, is given a region, and goes."""
    extra = rig.start_worker()
    wait_until(extra.regions, "the new worker to be given a region", 120)
    time.sleep(rng.uniform(0, 1))
    assert extra.stop() == 0, extra.log()[-2000:]


def lose_a_broker(rig, rng):
    broker = rng.choice(rig.cluster.brokers)
    broker.kill()
    time.sleep(rng.uniform(1, 8))
    broker.start()
    rig.wait_for_replicas()


def restart_redis(rig, rng):
    rig.sentinels.wait_settled()
    rig.sentinels.primary.restart()


def fail_redis_over(rig, rng):
    """The replica is cut off first, so that the failover loses acknowledged writes."""
    rig.sentinels.wait_settled()
    primary, replica = rig.sentinels.primary, rig.sentinels.replica
    replica.configure("masteruser", "nobody", "masterauth", "wrong")
    primary.call("CLIENT", "KILL", "TYPE", "replica")
    time.sleep(rng.uniform(0.3, 1.5))
    primary.kill()
    replica.configure("masteruser", "", "masterauth", "")
    wait_until(lambda: rig.sentinels.primary is replica, "the failover", 90)
    primary.start()


def flush_redis(rig, rng):
    def flush():
        with suppress(redis.RedisError):
            return rig.sentinels.primary.call("FLUSHALL")

    wait_until(flush, "a primary to flush")


def do_without_redis(outage, rig, rng, *, meanwhile=None):
    """It lasts until every region has decided in spite of it."""
    rig.sentinels.wait_settled()
    with OUTAGES[outage](rig.sentinels.servers):
        began_at = time.time()
        # No commit that began before the outage is still to be published after this.
        time.sleep(0.2)
        rig.went_without_redis(outage, began_at)
        rig.traffic.wait_for_decisions()
        if meanwhile:
            meanwhile(rig, rng)
            rig.traffic.wait_for_decisions()
        time.sleep(rng.uniform(0, 3))


def take_over_without_redis(rig, rng):
    meanwhile = partial(rng.choice([kill, stop]), during="without Redis")
    do_without_redis(rng.choice(list(OUTAGES)), rig, rng, meanwhile=meanwhile)


def lose_a_reply(marker, rig, rng, *, hang_up=None):
    lost = rig.proxies.lose_reply(marker, hang_up=rng.random() < 0.5 if hang_up is None else hang_up)
    assert lost.wait(120), f"no request held {marker}"


OF_WORKERS = {
    "kill -9": kill,
    "clean stop": stop,
    "long pause": pause,
    "brief pause": brief_pause,
    "rebalance": rebalance,
}
OF_SERVERS = {
    "broker loss": lose_a_broker,
    "Redis restart": restart_redis,
    "Redis failover": fail_redis_over,
    "Redis flush": flush_redis,
    "lost Redis reply": partial(lose_a_reply, _COMMIT_WITH_A_DECISION),
    "lost Kafka reply": partial(lose_a_reply, POSITION_HEADER.encode()),
}
WITHOUT_REDIS = {f"Redis {outage}": partial(do_without_redis, outage) for outage in OUTAGES}
WITHOUT_REDIS["takeover without Redis"] = take_over_without_redis
FAULTS = OF_WORKERS | OF_SERVERS | WITHOUT_REDIS

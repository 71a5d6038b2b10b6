import json
import random
import zlib
from itertools import permutations

import pytest

from tests.faults.memory import MemoryBroker, MemoryKafka
from worker.runtime.clock import Clock
from worker.runtime.kafka.broker import Outgoing
from worker.runtime.recovery import snapshots
from worker.runtime.recovery.checkpoint import Checkpoint, CommitRecord, UnknownFormatError
from worker.settings.commands.run import RegionSettings

TOPICS = RegionSettings().topics("r")


@pytest.fixture
def kafka():
    return MemoryKafka(TOPICS, Clock())


def state(sequence, units=1):
    rng = random.Random(sequence)
    records = {"units": {f"é{n}": b'"%s"' % rng.randbytes(500).hex().encode() for n in range(units)}}
    return Checkpoint(CommitRecord(sequence=sequence), records)


def parts(checkpoint, slot):
    return snapshots.encode(checkpoint, TOPICS.snapshots, slot)


def latest_after(kafka, records):
    MemoryBroker(kafka).publish(records, 0)
    return snapshots.latest(MemoryBroker(kafka), TOPICS.snapshots)[:2]


def test_a_large_snapshot_goes_in_parts_that_fit_a_default_topic(kafka):
    large = state(1, units=2500)
    written = parts(large, 0)
    assert len(written) == 3
    assert max(len(part.value) for part in written) < 1_000_000
    assert latest_after(kafka, written) == (large, 1)


def test_one_that_is_cut_short_leaves_the_last_whole_one_even_after_compaction(kafka):
    assert latest_after(kafka, parts(state(1, units=1000), 0)[:1]) == (None, 0)
    whole = state(2, units=1000)
    _, slot = latest_after(kafka, parts(whole, 0))
    latest_after(kafka, parts(state(3, units=1000), slot)[:1] + parts(state(4, units=1000), slot)[1:])
    kafka.compact(TOPICS.snapshots)
    assert latest_after(kafka, []) == (whole, slot)


def test_the_latest_is_found_behind_any_number_of_other_records(kafka):
    others = [Outgoing(TOPICS.snapshots, b"clock", b"")] * 100
    assert latest_after(kafka, [*parts(state(1), 0), *parts(state(2), 1), *others]) == (state(2), 0)


def test_one_that_lands_late_hides_no_later_snapshot_or_page(kafka):
    late, timely = (snapshots.encode(state(n), TOPICS.snapshots, n % 2, follows=0) for n in (1, 2))
    page = snapshots.encode_page(CommitRecord(sequence=2), TOPICS.snapshots, 0)
    assert latest_after(kafka, [*timely, page, *late]) == (state(2), 1)
    assert snapshots.latest(MemoryBroker(kafka), TOPICS.snapshots).pages == [CommitRecord(sequence=2)]


def test_a_damaged_one_is_passed_over(kafka):
    [part] = parts(state(2), 1)
    assert latest_after(kafka, [*parts(state(1), 0), part._replace(value=part.value[:-1])]) == (state(1), 1)


def test_one_from_a_later_release_is_refused(kafka):
    [part] = parts(state(1), 0)
    with pytest.raises(UnknownFormatError, match="later format"):
        latest_after(kafka, [part._replace(headers=[("ems-dispatch-snapshot", b"[99,0,0,1]")])])


@pytest.mark.parametrize("order", [*permutations(["ledger", "follows", "records"])], ids="-".join)
def test_its_fields_may_stand_in_any_order(kafka, order):
    [part] = snapshots.encode(state(1), TOPICS.snapshots, 0, follows=0)
    body = json.loads(zlib.decompress(part.value))
    packed = zlib.compress(json.dumps({name: body[name] for name in order}, separators=(",", ":")).encode())
    label = b"[2,%d,0,1]" % zlib.crc32(packed)
    page = snapshots.encode_page(CommitRecord(sequence=2), TOPICS.snapshots, 0)
    part = part._replace(value=packed, headers=[("ems-dispatch-snapshot", label)])
    assert latest_after(kafka, [page, part]) == (state(1), 1)
    assert len(snapshots.latest(MemoryBroker(kafka), TOPICS.snapshots).pages) == 1

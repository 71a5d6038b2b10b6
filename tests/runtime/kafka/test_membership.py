"""What a region is told when the coordinator gives no plain yes."""

from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest
from kafka.errors import RebalanceInProgressError
from kafka.structs import MemberState

from tests.support.servers.process import wait_until
from worker.runtime.kafka import membership
from worker.settings.commands.run import WorkerSettings


@pytest.fixture
def member():
    member = membership.Membership(WorkerSettings(region=["north", "south"]))
    member._assignor.subscription = member._assignor.subscription.given(frozenset(["north"]), 1)
    member._consumer = Mock(**{"committed.return_value": 0})
    member._consumer.group_metadata.return_value = Mock(state=MemberState.STABLE, generation_id=1)
    return member


def asked(member, region, answer):
    with ThreadPoolExecutor(1) as pool:
        asking = pool.submit(member.confirm, region)
        wait_until(member._questions.qsize, "the question")
        answer()
        return asking.result()


@pytest.mark.parametrize(("region", "answer"), [("north", None), ("south", False)])
def test_a_rebalance_is_no_refusal_of_a_region_that_is_still_its_own(member, region, answer):
    member._consumer.commit.side_effect = RebalanceInProgressError
    assert asked(member, region, lambda: member.poll(frozenset())) is answer


@pytest.mark.parametrize(("error", "answer"), [(None, True), (RebalanceInProgressError, False)])
def test_a_worker_that_is_leaving_says_yes_or_no(member, error, answer):
    member._consumer.commit.side_effect = error
    assert asked(member, "north", member.answer_last_questions) is answer


def test_a_broken_consumer_does_not_keep_it_from_leaving(member):
    member._consumer.commit.side_effect = RuntimeError
    assert not asked(member, "north", member.answer_last_questions)

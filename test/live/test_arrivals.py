"""Times of arrival where the middleware has none. Fast DDS stands in for Cyclone DDS, with its own times hidden."""

import time
from types import SimpleNamespace

import numpy as np
import pytest
from std_msgs.msg import String
from support.live import RELIABLE

from rolf_ros.node.arrivals import ArrivalEstimator
from rolf_ros.node.inbox import PolledInbox

MS = 1_000_000


@pytest.mark.parametrize('reported', [lambda: 0, time.time_ns], ids=['humble', 'jazzy'])
def test_messages_keep_the_time_between_them(ros, reported):
    feed = PolledInbox(ros.node).subscribe(String, 'words', RELIABLE)
    real = feed.subscription

    def take_message(*arguments):
        taken = real.handle.take_message(*arguments)
        return taken and (taken[0], {**taken[1], 'received_timestamp': reported()})

    feed.subscription = SimpleNamespace(handle=SimpleNamespace(take_message=take_message), msg_type=String)
    publisher = ros.node.create_publisher(String, 'words', RELIABLE)
    ros.wait(publisher.get_subscription_count)
    spans = []
    for _ in range(5):
        before = time.time_ns()
        publisher.publish(String())
        spans.append((before - MS, time.time_ns() + MS))
        time.sleep(0.02)
    arrivals = [at for at, _ in feed.take().arrivals]
    assert [first <= at <= last for at, (first, last) in zip(arrivals, spans, strict=True)] == [True] * 5


@pytest.mark.parametrize('offset', [0, 7 * MS, -3_600_000 * MS, 3_600_000 * MS])
def test_a_senders_clock_may_be_off(offset):
    true, estimator, found = 10**18 + np.arange(300) * 10 * MS, ArrivalEstimator(), []
    for earliest in range(10**18 - MS, int(true[-1]), 33 * MS):
        batch = true[(earliest < true) & (true <= earliest + 33 * MS)]
        found += estimator.estimate((batch + offset).tolist(), earliest, earliest + 33 * MS)
    assert np.abs(found - true)[50:].max() <= MS and np.diff(found).min() > 2 * MS


def test_an_old_latched_message_does_not_shift_those_that_follow():
    estimator = ArrivalEstimator()
    assert estimator.estimate([5], 1000, 1030) == [1000] and estimator.estimate([1040], 1030, 1060) == [1040]


def test_with_no_time_of_sending_a_batch_is_spread_over_the_wait():
    assert ArrivalEstimator().estimate([0, 0, 0], 100, 130) == [110, 120, 130]

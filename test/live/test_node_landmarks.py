"""Headings, pressures, ranges and sightings, over DDS to the real node."""

import math
import time

import pytest
from support import surveyed
from support.player import between, planar, start, told, values


def test_every_kind_is_fused_and_tf_carries_both_mounts_and_tags(ros):
    node, player = start(ros, surveyed.PARAMETERS | {'use_sim_time': True})
    events = surveyed.drive()
    player.advertise(events)
    for half in range(surveyed.STEPS // 5):  # half a second at once, so that each message waits for the clock
        began = time.monotonic()
        player.play(between(events, half / 2, (half + 1) / 2), step=surveyed.SECOND // 2)
        ros.spin(time.monotonic() - began)  # with no rest, the node on a busy computer would shed data
    reports = {name.removeprefix('input '): status for name, status in player.diagnostics().items()}

    last = player.outputs[-1]
    assert math.dist(last.pose[:3], surveyed.truth((last.stamp - surveyed.START) / 1e9).translation) < 0.15
    assert planar(last)[2] == pytest.approx(surveyed.YAW, abs=0.02)
    assert {name: int(values(reports[name])['received']) for name in surveyed.RECEIVED} == surveyed.RECEIVED
    for name, sent in (surveyed.RECEIVED | {'docking': surveyed.STEPS // 2}).items():
        assert int(values(reports[name])['fused']) > 0.8 * sent, name
    assert values(reports['tags'])['unknown_landmark'] == '1' and 'tag36h11:9' in node.log
    assert player.links('odom') and 'broadcasts' not in told(reports['filter'])
    assert not any(word in node.log for word in ('malformed', 'future'))

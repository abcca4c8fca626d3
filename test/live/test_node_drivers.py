"""Headings in their drivers' own messages, and the diagnostics that an aggregator expects, over DDS."""

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from support import drivers
from support.player import at, base_parameters, planar, start, straight_drive, values


def test_each_kind_of_heading_is_heard_and_robot_localizations_diagnostics_are_sent(ros):
    messages = {'ublox': drivers.ublox_heading, 'septentrio': drivers.septentrio_pose, 'mavros': drivers.mavros_heading}
    parameters = base_parameters(pose=False, publish_tf=False)
    events = straight_drive(0, 4, pose=False)
    for name, message in messages.items():
        parameters |= {f'sensors.{name}.type': 'heading', f'sensors.{name}.topic': name}
        parameters |= {f'sensors.{name}.fuse': ['orientation.z']}
        events += [(at(k / 10), name, message(at(k / 10), 2.0)) for k in range(1, 40)]
    _, player = start(ros, parameters)
    player.play([event for event in events if event[0] <= at(2)])
    player.diagnostics()
    player.play([event for event in events if event[0] > at(2)])
    report = player.diagnostics()

    assert planar(player.outputs[-1])[2] == pytest.approx(2.0, abs=0.01)
    assert all(int(values(report[f'input {name}'])['fused']) > 15 for name in messages)
    assert report['Filter diagnostic updater'].message == report['filter'].message
    rate = report['odometry/filtered topic status']
    assert rate.level == DiagnosticStatus.OK and 10 < float(values(rate)['Actual frequency (Hz)']) < 31

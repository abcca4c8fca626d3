"""Bags whose inputs are stamped on another clock than the recorder's."""

import struct

import numpy as np
import pytest
import yaml
from support.bags import PARAMS, SECOND, T0, at, pose, rolf, straight_drive, wheels, write_bag

from rolf_ros import api, config
from rolf_ros.maths.geometry import Transform
from rolf_ros.messages.types import StampedTransform
from rolf_ros.offline.bags.reader import Bag
from rolf_ros.offline.wiring import Wiring

WALL = 1_700_000_000 * SECOND
PARAMETERS = yaml.safe_load(PARAMS)['rolf']['ros__parameters']
SETTINGS = config.from_parameters(PARAMETERS, '').settings


def clock(seconds):
    return (
        at(seconds),
        '/clock',
        ('rosgraph_msgs/msg/Clock', struct.pack('<2B2xiI', 0, 1, *divmod(at(seconds), SECOND))),
    )


def on_the_wall(entries, speed=0.5, pause=0.0, start=WALL):
    """As recorded beside a simulator that runs at `speed`, and is paused at 2 s. No two come at the same time."""
    return [
        (start + round((time - T0) / speed + pause * SECOND * (time > at(2))) + i, topic, message)
        for i, (time, topic, message) in enumerate(sorted(entries, key=lambda entry: entry[0]))
    ]


def times(folder, entries, storage='mcap'):
    """(time, channel, message) of the wheels and the fixes, as replay gets them."""
    with Bag(write_bag(folder / 'bag', entries, storage)) as bag:
        return [event for event in Wiring(bag, SETTINGS).events() if event[1] in SETTINGS.sensors]


def lags(events, channel):
    return np.array([(time - message.stamp) / SECOND for time, name, message in events if name == channel])


@pytest.mark.parametrize(('speed', 'pause', 'ticks'), [(0.3, 0.0, 0), (8.0, 30.0, 0), (0.3, 30.0, 10), (8.0, 0.0, 1)])
def test_a_simulation_replays_as_if_it_had_been_recorded_on_its_own_clock(tmp_path, speed, pause, ticks):
    drive = straight_drive() + [clock(k / ticks) for k in range(5 * ticks + bool(ticks))]
    for t in np.arange(101) / 20:
        drive.insert(0, (at(t), '/tf', [StampedTransform(at(t), 'odom', 'base_link', Transform((t, 0.0, 0.0)))]))
    (params := tmp_path / 'params.yaml').write_text(PARAMS.replace('publish_tf: false', 'publish_tf: true'))
    bag = write_bag(tmp_path / 'bag', on_the_wall(drive, speed, pause))
    result = rolf('replay', bag, '--params', params, '--truth', '/truth')
    assert (result.status, result.err) == (0, '')
    assert '5.0 s, 51 estimates' in result.out and f'follows {"/clock" if ticks else "the stamps"}.' in result.out
    assert 'Problems' not in result.out and 'RMSE 0.00' in result.out
    ours, plain = api.replay(bag, params), api.replay(write_bag(tmp_path / 'plain', drive), params)
    assert ours.time == pytest.approx(plain.time) and ours.position == pytest.approx(plain.position, abs=1e-3)


@pytest.mark.parametrize(('storage', 'ticks'), [('mcap', 0), ('sqlite3', 100), ('ros1', 100)])
def test_a_late_message_stays_late(tmp_path, storage, ticks):
    drive = [(time + (topic == '/pose') * 3 * SECOND // 10, topic, m) for time, topic, m in straight_drive()]
    drive += [(at(t), '/odom', wheels(t)) for t in np.arange(101, 108) / 20]
    drive += [clock(k / ticks) for k in range(6 * ticks)]
    events = times(tmp_path, on_the_wall(drive), storage)
    assert lags(events, 'wheels') == pytest.approx(0, abs=1e-6) and lags(events, 'tags') == pytest.approx(
        0.3, abs=0.011
    )


def test_the_recorded_clock_shows_a_delay_that_all_inputs_share(tmp_path):
    drive = [(time + SECOND // 5, topic, message) for time, topic, message in straight_drive()]
    events = times(tmp_path, on_the_wall([*drive, *(clock(k / 100) for k in range(600))]))
    assert lags(events, 'wheels') == pytest.approx(0.2, abs=0.011)


def test_a_recorded_clock_that_the_inputs_do_not_follow_is_passed_over(tmp_path):
    other = [(at(k / 10), *clock(500 + k / 10)[1:]) for k in range(50)]
    assert lags(times(tmp_path, on_the_wall(straight_drive() + other)), 'wheels') == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize('wrong', [{0: 9e4}, {100: 9e4}, {40: -900.0}, {40: -0.8}, dict.fromkeys(range(40, 48), 60.0)])
def test_stray_stamps_do_not_move_the_time(tmp_path, wrong):
    drive = [entry for entry in straight_drive() if entry[1] == '/pose']
    drive += [(at(k / 20), '/odom', wheels(k / 20 + wrong.get(k, 0.0))) for k in range(101)]
    seconds = [(time - T0) / SECOND for time, name, _ in times(tmp_path, on_the_wall(drive)) if name == 'wheels']
    assert seconds == pytest.approx(np.arange(101) / 20, abs=0.051)


def test_time_goes_on_while_the_busiest_input_is_held_up(tmp_path):
    def arrival(time, topic):
        return at(6) if topic == '/odom' and at(2) < time < at(6) else time

    drive = [(arrival(time, topic), topic, message) for time, topic, message in straight_drive(12.0)]
    events = times(tmp_path, on_the_wall(drive))
    assert lags(events, 'tags') == pytest.approx(0, abs=1e-6) and lags(events, 'wheels').max() > 3.7


@pytest.mark.parametrize('ticks', [0, 20])
def test_a_simulation_that_is_reset_resets_the_filter_once(tmp_path, ticks):
    drive = [clock(k / 20) for k in range(5 * ticks)] + straight_drive()
    bag = write_bag(tmp_path / 'bag', on_the_wall(drive) + on_the_wall(drive, start=WALL + 11 * SECOND))
    track = api.replay(bag, PARAMETERS)
    assert 'jumped back by 5.0 s. The filter was reset. (1×' in track.summary
    assert track.position[:, 0] == pytest.approx(track.time - 1000, abs=0.02) and len(track.time) > 98


@pytest.mark.parametrize(('wheels_by', 'fixes_by'), [(0, 0), (-500, 0), (0, 500), (-500, 500), (-0.5, -5)])
def test_other_bags_keep_their_receive_times(tmp_path, wheels_by, fixes_by):
    shifts = {'/odom': round(wheels_by * SECOND), '/pose': round(fixes_by * SECOND)}
    drive = [(time, t, m._replace(stamp=m.stamp + shifts[t])) for time, t, m in straight_drive() if t in shifts]
    assert [event[0] for event in times(tmp_path, drive)] == [entry[0] for entry in drive]


def test_a_truth_on_the_recorders_clock_is_moved_with_it(tmp_path):
    drive = [
        (time, topic, message._replace(stamp=time) if topic == '/truth' else message)
        for time, topic, message in on_the_wall(straight_drive(fix=lambda t, x: pose(t, x, 0.3)))
    ]
    (params := tmp_path / 'params.yaml').write_text(PARAMS)
    out = rolf('replay', write_bag(tmp_path / 'bag', drive), '--params', params, '--truth', '/truth').out
    assert 'follows the stamps' in out and 'RMSE 0.300 m' in out


def test_without_a_parameter_file_every_sensor_topic_is_an_input(tmp_path):
    """As for `rolf init`. A goal from rviz2 is no sensor."""
    drive = [*on_the_wall(straight_drive()), (WALL + SECOND, '/goal', pose(0, 9.0)._replace(stamp=WALL + SECOND))]
    with Bag(write_bag(tmp_path / 'bag', drive)) as bag:
        assert (bag.start, bag.end) == pytest.approx((at(0), at(5)), abs=1000)
        assert all(time == message.stamp for time, _, message in bag.messages(['/odom']))

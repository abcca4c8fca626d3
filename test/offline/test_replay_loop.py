"""The tick rule."""

from dataclasses import replace

import pytest
from support.bags import SECOND, T0, at, pose, wheels

from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.offline.replay import END, LONGEST_SILENCE, TF_STATIC, Replay, Ticks
from rolf_ros.schema import Robust, Sensor, Settings

SETTINGS = Settings(
    frequency=10.0,
    world_frame='map',
    robust=Robust(method='ekf'),
    sensors={'wheels': Sensor('odometry', 'odom', ('linear_velocity',)), 'tags': Sensor('pose', 'pose', ('position',))},
)


def run(events, **changes):
    settings = replace(SETTINGS, **changes)
    pipeline = Pipeline(settings)
    return [(now, output.odometry) for now, output in Replay(pipeline, settings).run(events)], pipeline.summary()


def test_ticks_start_at_the_first_input_and_end_with_the_bag():
    events = [(at(-0.33), TF_STATIC, []), (at(0.02), 'wheels', wheels(0.0)), (at(0.42), END, None)]
    assert [now for now, _ in run(events)[0]] == [at(0.02), at(0.12), at(0.22), at(0.32), at(0.42)]


@pytest.mark.parametrize(('delay', 'seen_at'), [(-1, 1), (0, 1), (1, 2)])
def test_a_tick_follows_every_message_up_to_and_including_its_instant(delay, seen_at):
    events = [(at(0), 'tags', pose(0, 0.0)), (at(0.1) + delay, 'tags', pose(0.09, 1.0)), (at(0.3), END, None)]
    assert [odometry.pose[0] > 0.1 for _, odometry in run(events)[0]].index(True) == seen_at


def test_a_shortened_bag_gives_the_start_of_the_same_output_and_counts_every_message():
    events = [(at(k * 0.037 + 0.02), 'tags', pose(k * 0.037, 0.01 * k * k)) for k in range(40)]
    (whole, _), (start, summary) = run(events), run(events[:21])
    assert len(start) == 8 and start == whole[:8]
    assert summary.inputs['tags'].fused == 21


def test_ticks_do_not_drift():
    ticks = Ticks(T0, 30.0)
    ticks.skip_to(T0 + 10**6 * SECOND)
    assert ticks.next == T0 + 10**6 * SECOND
    ticks.step()
    ticks.step()
    assert ticks.next == T0 + 10**6 * SECOND + 66_666_667


def test_frequency_zero_publishes_at_the_stamp_of_each_input_that_advances_time():
    events = [(at(1 + i / 100), 'tags', pose(t, 0.0)) for i, t in enumerate([0.7, 0.9, 0.8, 0.9, 1.0])]
    assert [odometry.stamp for _, odometry in run(events, frequency=0.0)[0]] == [at(0.7), at(0.9), at(1.0)]


def test_a_leap_of_fifty_years_is_skipped_and_the_grid_is_kept():
    leap = 50 * 365 * 86400
    events = [(at(0), 'tags', pose(0, 0.0)), (at(leap) + 5, 'tags', pose(leap, 0.0)), (at(leap + 2), END, None)]
    times = [now for now, _ in run(events, frequency=1.0)[0]]
    assert times[-3:] == [T0 + LONGEST_SILENCE, at(leap + 1), at(leap + 2)]

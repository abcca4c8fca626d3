"""The simulator's parameters and streams, and the demo's arithmetic, without ROS."""

from itertools import islice

import numpy as np
import pytest
from support.checkout import CHECKOUT

from rolf_ros import config
from rolf_ros.core.records import SECOND
from rolf_ros.demo import results
from rolf_ros.demo.feeds import FIXES, TRUTH, make_feed, true_arrow
from rolf_ros.demo.options import Options
from rolf_ros.errors import InputError
from rolf_ros.maths.geometry import yaw_of
from rolf_ros.sim.target import Target


def feed_of(**values):
    options = Options().with_values(values)
    return make_feed(lambda: options)


def test_the_target_is_the_benchmarks():
    target = Target(Options().with_values({'seed': 3, 'rate': 20}).target)
    fixes = (event.content for event in feed_of(seed=3, rate=20).events if event.topic == FIXES)
    for fix in islice(fixes, 50):
        sample = target.step()
        assert (fix.pose[:2], fix.stamp / SECOND) == (sample.fix, pytest.approx(sample.time))


def test_the_targets_arrow_follows_its_motion():
    for truth in islice((event.content for event in feed_of().events if event.topic == TRUTH), 20):
        arrow = true_arrow(truth, Options().stage)
        assert arrow.position == truth.pose[:3]
        assert yaw_of(arrow.rotation) == pytest.approx(np.arctan2(truth.twist[1], truth.twist[0]))


def test_the_wheeled_example_fuses_all_that_its_robot_publishes():
    sensors = config.load(CHECKOUT / 'config/wheeled.yaml').settings.sensors.values()
    assert feed_of(scenario='showcase').topics == {TRUTH: 'odometry'} | {s.topic: s.type for s in sensors}


@pytest.mark.parametrize(('scenario', 'fault'), [('showcase', 'slip'), ('gnss', 'dropout')])
def test_a_robot_runs_on_in_time_order_in_frames_of_its_own(scenario, fault):
    events = []
    for event in feed_of(scenario=scenario).events:
        events.append(event)
        if event.due > 130 * SECOND:
            break
    assert [event.due for event in events] == sorted(event.due for event in events)
    messages = [event for event in events if event.topic]
    assert all(0 <= event.due - event.content.stamp < SECOND for event in messages)
    assert all(event.content.frame.startswith('sim_') for event in messages)
    log = ' '.join(event.content for event in events if not event.topic)
    assert fault in log
    assert 'carried back' in log


@pytest.mark.parametrize(
    ('values', 'message'),
    [
        ({'outlier_chance': 2}, 'outlier_chance: must be at least 0 and at most 1'),
        ({'rate': float('nan')}, 'rate: needs a finite number'),
        ({'seed': 0.5}, 'seed: needs a whole number'),
        ({'scenario': 'showcas'}, 'did you mean showcase'),
        ({'garch_alpha': 0.5}, 'must be under 1'),
        ({'jump_rat': 0.5}, 'did you mean jump_rate'),
    ],
)
def test_a_bad_parameter_is_named(values, message):
    with pytest.raises(InputError, match=message):
        Options().with_values(values)


def test_a_wildcard_section_may_hold_a_filter_too():
    assert Options().with_values({'odom0': 'odom', 'frequency': 10.0, 'seed': 4}).target.seed == 4


def test_only_the_targets_faults_change_live():
    assert Options().changed_live({'jump_rate': 1}).target.jump_rate == 1.0
    with pytest.raises(InputError, match='rate: cannot change'):
        Options().changed_live({'rate': 5.0})
    with pytest.raises(InputError, match='belongs to the target'):
        Options().with_values({'scenario': 'showcase'}).changed_live({'jump_rate': 1})


def test_the_manual_or_the_demos_file_has_every_parameter():
    manual, file = ((CHECKOUT / name).read_text(encoding='utf-8') for name in ('docs/bench.md', 'config/rolf.yaml'))
    section = file.partition('\nrolf_sim:')[2]
    assert [name for name in Options().parameters() if f'`{name}`' not in manual and f' {name}: ' not in section] == []


def test_errors_are_taken_over_the_common_span_however_seldom_a_filter_publishes():
    truth = np.array([[t, t, 0.0] for t in (10.0, 11.0, 12.0, 13.0)])
    fixes = np.array([[10.0, 99.0, 0.0], [11.5, 14.5, 4.0], [13.0, 99.0, 0.0]])
    seldom = np.array([[10.5, 10.5, -2.0], [12.5, 12.5, 10.0]])
    tracks = results.scored(truth, {results.RAW: fixes, 'seldom': seldom})
    assert tracks[results.RAW].error.tolist() == [5.0]
    assert tracks['seldom'].error.tolist() == [1.0, 7.0]
    assert tracks['seldom'].rmse == 5.0
    assert len(results.plot(tracks).axes) == 2

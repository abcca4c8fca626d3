"""The stage that keeps the odom frame free of steps, on estimates made by hand."""

import math

import numpy as np
import pytest
from support.drive import ns, times

from rolf_ros.core.records import Estimate
from rolf_ros.fusion.frames.continuity import Continuity
from rolf_ros.maths.geometry import Transform, from_yaw, to_rotation_vector, yaw_of

RATE = 30


def estimate(t, x=0.0, y=0.0, yaw=0.0, linear=(0.0, 0.0, 0.0), angular=(0.0, 0.0, 0.0)):
    pose, sure = Transform((x, y, 0.0), from_yaw(yaw)), np.zeros((6, 6))
    return Estimate(ns(t), pose, linear, angular, sure, sure, None, None, True, True, False, False)


def followed(make, end, rate=RATE):
    continuity = Continuity()
    return [continuity.follow(make(t)) for t in times(rate, end)]


@pytest.mark.parametrize('rate', [1, 3, 30, 1000])
@pytest.mark.parametrize('speed', [0.1, 40.0])
def test_a_circle_passes_unchanged(rate, speed):
    def circle(t):
        return estimate(t, speed * math.sin(t), speed * (1 - math.cos(t)), t, (speed, 0.0, 0.0), (0.0, 0.0, 1.0))

    assert [found.pose for found in followed(circle, 4, rate)] == [circle(t).pose for t in times(rate, 4)]


@pytest.mark.parametrize('step', [(0.0, 1.0), (-1.0, 0.0), (-0.03, 0.0), (1.0, 0.0)])
def test_a_shift_is_taken_up_at_the_bounded_rate_and_covered_meanwhile(step):
    def goal(t):
        return t + step[0] * (t >= 1), step[1] * (t >= 1)

    published = followed(lambda t: estimate(t, *goal(t), linear=(1.0, 0.0, 0.0)), 5)
    track = np.array([found.pose.translation[:2] for found in published])
    assert np.hypot(*(np.diff(track, axis=0) * RATE - (1, 0)).T).max() == pytest.approx(0.3)
    errors = np.hypot(*(track - [goal(t) for t in times(RATE, 5)]).T)
    assert [math.sqrt(found.pose_covariance.trace()) for found in published] == pytest.approx(errors, abs=1e-9)
    assert errors[-1] == 0


def test_a_turn_is_taken_up_at_the_bounded_rate_the_short_way():
    yaws = np.unwrap([yaw_of(e.pose.rotation) for e in followed(lambda t: estimate(t, yaw=3.0 if t < 1 else -3.0), 3)])
    assert np.diff(yaws).max() * RATE == pytest.approx(0.2)
    assert yaws[-1] == pytest.approx(math.tau - 3)


def test_a_wrong_twist_does_not_drag_the_pose_away():
    """As when an IMU holds the attitude level, and nothing measures the roll rate."""
    published = followed(lambda t: estimate(t, linear=(0.0, 0.0, 3.0), angular=(3.0, 0.0, 0.0)), 3)
    assert max(math.hypot(*to_rotation_vector(found.pose.rotation)) for found in published) < 3 / RATE
    assert max(math.hypot(*found.pose.translation) for found in published) < 3 / RATE
    assert published[-1].pose == Transform()


def test_a_long_gap_does_not_fling_the_pose():
    continuity = Continuity()
    continuity.follow(estimate(0, linear=(1.0, 0.0, 0.0)))
    assert continuity.follow(estimate(1e6, 2.0, linear=(1.0, 0.0, 0.0))).pose.translation == (2, 0, 0)

"""Fusing a backlog between ticks changes no result."""

import math

import numpy as np
from support.drive import FIXES, WHEELS, Drive, native, ns, odometry, pose, stream

from rolf_ros.messages.types import Twist


def test_catching_up_between_ticks_changes_no_output():
    def events():
        fixes = stream('it', 10, 3, lambda t: pose(t, t + 0.05 * math.sin(50 * t)), delay=0.05)
        return stream('wheels', 50, 3, odometry) + fixes

    settings = native({'wheels': WHEELS, 'it': FIXES}, world_frame='map', publish_tf=False)
    early = [(k / 30 - 0.004, lambda pipeline, _, now: pipeline.catch_up(now), None) for k in range(1, 90)]
    plain, eager = Drive(settings).play(events()), Drive(settings).play(events() + early)
    assert np.array_equal(plain.track(), eager.track())


def test_a_backlog_that_is_fused_in_slices_loses_nothing_to_the_commands_that_came_with_it():
    def after_a_stall(most):
        drive = Drive(native({'wheels': WHEELS}, control={'axes': ['linear_velocity.x']}))
        pipeline = drive.play(stream('wheels', 50, 1, odometry)).pipeline
        for k in range(53, 200):
            pipeline.receive('wheels', odometry(k / 50, wz=0.8 * (60 < k < 110)), ns(k / 50))
            if k % 3 == 0:
                pipeline.receive_command(Twist(None, '', (1.0, 0.0, 0.0, 0.0, 0.0, 0.0), None), ns(k / 50))
        while pipeline.catch_up(ns(4), most):
            pass
        return pipeline.tick(ns(4)).odometry, {update.outcome for update in drive.updates}

    assert after_a_stall(24) == after_a_stall(None)
    assert after_a_stall(24)[1] == {'fused'}

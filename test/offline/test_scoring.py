import numpy as np
import pytest

from rolf_ros.offline.scoring import Comparison


def test_a_long_stream_scores_as_if_it_were_held_whole():
    random = np.random.default_rng(0)
    times = np.arange(40_000) / 30
    yaw = (0.3 * times + np.pi) % (2 * np.pi) - np.pi
    track = np.c_[times, random.normal(size=(len(times), 3)), yaw]
    batches = []
    comparison = Comparison(batches.append)
    points = []
    for k, row in enumerate(track.tolist()):
        comparison.add_to_track(tuple(row))
        if k % 3 == 0:
            points.append(row[0] + random.uniform(-2, 2))  # some come early and some late
            comparison.add_point((points[-1], 0.0, 0.0, 0.0, 0.3 * points[-1] + 0.01))
    comparison.flush()
    offsets = np.vstack(batches)
    assert len(batches) > 2
    assert sorted(offsets[:, 0]) == sorted(time for time in points if 0 <= time <= times[-1])
    assert offsets[:, 1] == pytest.approx(-np.interp(offsets[:, 0], times, track[:, 1]))
    assert offsets[:, 4] == pytest.approx(0.01)

"""robot_localization's two regression bags."""

import numpy as np
import pytest
from support.bags import rolf

PEER = {'test1': ((-40.0454, -76.9988, -2.6974), 1.0452), 'test2': ((1.0206, 3.4292, 0.7419), 0.1383)}


def replay(folder, bag, tum):
    result = rolf(
        'replay', folder / bag, '--params', folder / 'params.yaml', '--tum', tum, '--set', 'robust.method=ekf'
    )
    assert result.status == 0, result.err
    return result.out, np.loadtxt(tum)


def distance_from_peer(name, track):
    """As a share of the peer's tolerance."""
    return np.linalg.norm(track[-1, 1:4] - PEER[name][0]) / PEER[name][1]


def test_test1_ends_where_the_peer_does(shared, tmp_path):
    assert distance_from_peer('test1', replay(shared / 'bags' / 'test1', 'bag', tmp_path / 'out')[1]) < 1


def test_test2_ends_where_the_peer_does_in_both_forms(shared, tmp_path):
    ros2, ros1 = (replay(shared / 'bags' / 'test2', bag, tmp_path / 'out')[1] for bag in ('bag', 'test2.bag'))
    assert distance_from_peer('test2', ros2) < 1
    assert ros1 == pytest.approx(ros2, abs=1e-9)


def test_test1_without_its_transform_names_both_frames(shared, tmp_path):
    summary, _ = replay(shared / 'bags' / 'test1', 'test1.bag', tmp_path / 'out')
    assert 'imu0: this input went unused' in summary and "from 'base_link' to 'imu_link'" in summary

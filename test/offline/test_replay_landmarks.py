"""Headings, pressures, ranges and sightings, from a bag."""

import re

import numpy as np
import pytest
import yaml
from support import surveyed
from support.bags import rolf, write_bag


def replay(folder, entries, *options, storage='mcap'):
    (params := folder / 'params.yaml').write_text(yaml.dump({'rolf': {'ros__parameters': surveyed.PARAMETERS}}))
    bag = write_bag(folder / 'bag', entries, storage)
    return rolf('replay', bag, '--params', params, '--tum', folder / 'out.tum', *options)


@pytest.mark.parametrize(('storage', 'namespace', 'late'), [('mcap', '/r1', 10**18), ('ros1', '', 0)])
def test_every_kind_is_fused_and_tf_carries_both_mounts_and_tags(tmp_path, storage, namespace, late):
    entries = [
        (time + late + i, f'{namespace}/{topic.lstrip("/")}', message)
        for i, (time, topic, message) in enumerate(surveyed.drive())
    ]
    result = replay(tmp_path, entries, '--namespace', namespace, storage=storage)
    assert result.status == 0, result.err
    for name, sent in surveyed.RECEIVED.items():
        received, fused = map(int, re.search(rf'^{name} +\S+ +(\d+) +\S+ +(\d+)', result.out, re.MULTILINE).groups())
        assert received == sent and fused > 0.8 * sent, name
    assert re.search(r'tags: .*tag36h11:9.*\(1×', result.out) and 'malformed' not in result.out
    time, *position = np.loadtxt(tmp_path / 'out.tum')[-1, :4]
    assert position == pytest.approx(surveyed.truth(time - 1000).translation, abs=0.15)


def test_a_landmark_is_no_truth(tmp_path):
    entries = [(time, f'/{topic.lstrip("/")}', message) for time, topic, message in surveyed.drive()[:30]]
    assert 'must not be an input' in replay(tmp_path, entries, '--truth', '/tf:tag36h11:1').err

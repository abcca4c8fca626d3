"""The pose does not depend on which input speaks first, and a wrong start in the file locks none out."""

from itertools import permutations

import numpy as np
import pytest
from support.equipped import Equipped

from rolf_ros.schema import PerQuantity

SETS = (
    ('own_map', 'compass', 'tags'),
    ('own_map', 'compass', 'ranges'),
    ('own_map', 'doppler', 'wheels'),
    ('fixes', 'doppler', 'wheels'),
    ('own_map', 'doppler'),
    ('own_map', 'fixes'),
)


def robot_with(names, seconds, **motion):
    robot = Equipped(seconds, heading=2.4, **motion)
    for name in names:
        robot.fixes(axes=(0, 1)) if name == 'fixes' else getattr(robot, name)()
    return robot


@pytest.mark.parametrize('gap', [0.0, 2.0])
@pytest.mark.parametrize('names', [order for names in SETS for order in permutations(names)], ids='-'.join)
def test_any_order_gives_the_true_pose(names, gap):
    run = robot_with(names, 2 * gap + 4).in_order(names, gap).run(every=0.5)
    assert np.abs(run.heading_errors()[-3:]).max() < 0.1
    if {'tags', 'ranges', 'fixes'} & set(names):
        assert run.errors()[-3:].max() < 0.3


@pytest.mark.parametrize('first', ['own_map', 'wheels'])
def test_a_late_compass_turns_the_way_that_has_been_driven(first):
    run = robot_with((first, 'compass'), 6).in_order((first, 'compass'), 4.0).run(every=0.5)
    assert run.errors(4.5).max() < 0.3


def test_a_first_fix_at_rest_keeps_the_heading_that_the_course_has_given():
    robot = robot_with(('wheels', 'doppler', 'fixes'), 8, speed=lambda t: 1.0 * (t < 4), turn_rate=lambda t: 0.0)
    run = robot.silent('fixes', 0, 6).run(every=0.5)
    assert run.estimates[-1].heading_known
    assert abs(run.heading_errors()[-1]) < 0.1


@pytest.mark.parametrize('others', [(), ('gyro', 'wheels')], ids=str)
def test_a_wrong_heading_in_the_file_yields_to_a_compass_beside_an_own_map(others):
    names = (*others, 'own_map', 'compass')
    start, sure = PerQuantity(orientation=(0.0, 0.0, 0.0)), PerQuantity(orientation=(1e-6,) * 3)
    run = robot_with(names, 10).in_order(names, 0.0).run(every=0.5, start=start, start_variance=sure)
    is_wrong = np.abs(run.heading_errors()) > 0.1
    assert not is_wrong[run.times > 7].any()
    assert run.in_doubt()[is_wrong & (run.times > 1)].all()

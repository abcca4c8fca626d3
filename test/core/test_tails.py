"""Heavy-tailed priors, against a linear filter that had the right prior from the start."""

import numpy as np
import pytest
from support import structures
from support.measurements import PLANE

from rolf_ros.core import constants as tuned
from rolf_ros.core.bank import editing, tails
from rolf_ros.core.bank.kalman import residual_of
from rolf_ros.core.faults import CURRENT
from rolf_ros.core.motion.models import MODELS
from rolf_ros.core.records import Observation


class Drifting:
    """A place that is unknown, and readings of where a current has carried the robot from there."""

    def __init__(self):
        self.structure = structures.structure_of(MODELS['point'](False), ('fixes', 'fix', PLANE[:2]))
        self.current = self.structure.model.layout.indices(CURRENT)
        (self.constant,) = [each for each in self.structure.tails if each.entries == self.current]
        self.start = self.structure.deviations**2
        self.start[self.structure.position] = 100.0
        self.bank = editing.single(self.structure, np.zeros(len(self.start)), np.diag(self.start))
        self.readings = []

    def read(self, seconds, place, deviation):
        H = self.structure.model.layout.basis('position') + seconds * self.structure.model.layout.basis(CURRENT)
        R = deviation**2 * np.array([[1.0, 0.6], [0.6, 1.0]])
        self.readings.append((np.array(place), H, R))
        e = place - H @ self.bank.leader().x.array()
        self.bank.correct([residual_of(Observation(e, H, R))], None, [], [])
        tails.review(self.bank, self.constant)

    def found(self):
        return self.bank.leader().x.array()[self.current]

    def batch(self, deviation):
        variances = self.start + 1e-12
        variances[self.current] = deviation**2
        information = np.diag(1 / variances) + sum(H.T @ np.linalg.solve(R, H) for _, H, R in self.readings)
        Sigma = np.linalg.inv(information)
        return Sigma @ sum(H.T @ np.linalg.solve(R, y) for y, H, R in self.readings), Sigma


def test_a_constant_that_shows_is_as_if_its_wide_prior_had_held_from_the_start():
    robot, random = Drifting(), np.random.default_rng(0)
    for seconds in range(12):
        robot.read(seconds, np.array([0.3, -0.1]) * seconds + random.normal(5.0, 0.5, 2), 0.5)
    x, Sigma = robot.batch(tuned.CURRENT_SPEED)
    assert robot.bank.leader().x.array() == pytest.approx(x, abs=0.05)
    assert robot.bank.leader().Sigma.array() == pytest.approx(Sigma, rel=0.11, abs=1e-6)


@pytest.mark.parametrize('seed', range(5))
def test_noise_alone_moves_it_far_less_than_a_wide_prior_would_be(seed):
    robot, random = Drifting(), np.random.default_rng(seed)
    for seconds in range(12):
        robot.read(seconds, random.normal(5.0, 0.5, 2), 0.7)
    assert np.linalg.norm(robot.found()) < 0.05 * np.linalg.norm(robot.batch(tuned.CURRENT_SPEED)[0][robot.current])


def test_it_closes_again_when_the_evidence_fades():
    robot = Drifting()
    robot.read(0, (0.0, 0.0), 0.1)
    robot.read(2, (1.0, 0.0), 0.1)
    assert robot.found()[0] == pytest.approx(0.5, abs=0.05)
    for seconds in range(3, 30):
        robot.read(seconds, (0.3, 0.0), 0.1)
    assert abs(robot.found()).max() < 1e-3


def test_a_value_far_beyond_the_tail_is_not_learned():
    robot = Drifting()
    robot.read(0, (0.0, 0.0), 0.1)
    robot.read(1, (30.0, 0.0), 0.1)
    assert abs(robot.found()).max() < 1e-3

"""A fault simulator for robots, in 2D and 3D: `simulate(SCENARIOS['slip'](seed), seed)`."""

from rolf_ros.sim.robot.catalogue import DESCRIPTIONS, SCENARIOS
from rolf_ros.sim.robot.description import describe
from rolf_ros.sim.robot.events import Fault
from rolf_ros.sim.robot.honest import KINDS, honest_robot, kind_of
from rolf_ros.sim.robot.run import Run, simulate
from rolf_ros.sim.robot.scenario import (
    Altimeter,
    Barometer,
    Camera,
    Compass,
    DopplerLog,
    Drive,
    Fixes,
    Gait,
    Inertial,
    Magnetometer,
    Ranging,
    Recurring,
    Scenario,
    Slam,
    Velocity,
    Wheels,
)
from rolf_ros.sim.robot.stream import START

__all__ = [
    'DESCRIPTIONS',
    'KINDS',
    'SCENARIOS',
    'START',
    'Altimeter',
    'Barometer',
    'Camera',
    'Compass',
    'DopplerLog',
    'Drive',
    'Fault',
    'Fixes',
    'Gait',
    'Inertial',
    'Magnetometer',
    'Ranging',
    'Recurring',
    'Run',
    'Scenario',
    'Slam',
    'Velocity',
    'Wheels',
    'describe',
    'honest_robot',
    'kind_of',
    'simulate',
]

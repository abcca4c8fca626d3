"""A fault simulator for robots, in 2D and 3D: `simulate(SCENARIOS['slip'](seed), seed)`."""

from rolf_ros.sim.robot.catalogue import DESCRIPTIONS, SCENARIOS
from rolf_ros.sim.robot.description import describe
from rolf_ros.sim.robot.events import Fault
from rolf_ros.sim.robot.honest import KINDS, honest_robot, kind_of
from rolf_ros.sim.robot.run import Run, simulate
from rolf_ros.sim.robot.scenario import Drive, Fixes, Gait, Inertial, Recurring, Scenario, Wheels
from rolf_ros.sim.robot.stream import START

__all__ = [
    'DESCRIPTIONS',
    'KINDS',
    'SCENARIOS',
    'START',
    'Drive',
    'Fault',
    'Fixes',
    'Gait',
    'Inertial',
    'Recurring',
    'Run',
    'Scenario',
    'Wheels',
    'describe',
    'honest_robot',
    'kind_of',
    'simulate',
]

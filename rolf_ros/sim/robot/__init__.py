"""A fault simulator for robots, in 2D and 3D: `simulate(SCENARIOS['slip'](seed), seed)`."""

from rolf_ros.sim.robot.catalogue import DESCRIPTIONS, SCENARIOS
from rolf_ros.sim.robot.events import Fault
from rolf_ros.sim.robot.run import Run, simulate
from rolf_ros.sim.robot.scenario import Drive, Fixes, Inertial, Recurring, Scenario, Wheels
from rolf_ros.sim.robot.stream import START

__all__ = [
    'DESCRIPTIONS',
    'SCENARIOS',
    'START',
    'Drive',
    'Fault',
    'Fixes',
    'Inertial',
    'Recurring',
    'Run',
    'Scenario',
    'Wheels',
    'simulate',
]

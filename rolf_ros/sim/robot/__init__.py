"""A fault simulator for robots, in 2D and 3D: `simulate(SCENARIOS['slip'](seed), seed)`.

The filter is told only the inputs and their mountings. The simulator has these limits:

- The sensors' ordinary noise is white and Gaussian, and their biases are constant, except a pressure's.
- A kidnap or carry is instantaneous, and no gyro or accelerometer feels it.
- Recurring faults begin after the first 8 s, and each kind fills at most 40 % of a run.
- Two antennas have independent errors, and a blocked line of sight adds a constant to a range.
- No tag hides another, and a tag's orientation never flips to its mirror solution.
- The localiser imitates AMCL's errors. It has no map and no particles.
"""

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

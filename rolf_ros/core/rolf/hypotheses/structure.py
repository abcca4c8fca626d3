"""What a hypothesis is made of, given the sources that have spoken so far: states, noise levels, modes and faults."""

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import identity
from rolf_ros.core.models.base import Model
from rolf_ros.core.sensors import KINDS
from rolf_ros.core.sensors.base import Level, SensorModel, Source

SourceKey = tuple[str, str]  # an input's name, and its role

MOTION_LEVELS = (
    Level('fixed', least=1.0, most=1.0),  # for noise that nothing may scale
    Level('speed_noise'),  # of the rate sensors, in the order of the quantities
    Level('turn_noise'),
    Level('acceleration_noise'),
    Level('process_noise'),  # of the linear velocity, where nothing measures it; and what the file states for the pose
    Level('turn_process_noise'),
    Level('position_drift', least=tuned.LEAST_DRIFT, most=1e5),
    Level('heading_drift', least=tuned.LEAST_DRIFT, most=1e5),
    Level('calibration_drift', least=tuned.LEAST_DRIFT),
    Level('velocity_drift', least=tuned.LEAST_DRIFT),
)
FIXED, RATE_NOISE, _, _, PROCESS_NOISE, TURN_PROCESS_NOISE, POSITION_DRIFT, HEADING_DRIFT, CALIBRATION_DRIFT = range(9)
VELOCITY_DRIFT = 9
MODES = (faults.PUSH, faults.SLIP, faults.LOST_HEADING)
PUSHED, SLIPPING, HEADING_LOST = range(3)


class Structure:
    """It never changes. A new source appends to every list, so the arrays of a bank only need padding."""

    def __init__(self, robot: Model, sources: tuple[Source, ...] = ()) -> None:
        self.robot, self.sources, model = robot, sources, robot
        self.levels, self.modes = list(MOTION_LEVELS), list(MODES)
        self.counts: dict[SourceKey, int] = {}  # where each source's faults begin, in a hypothesis's counts
        self.faults = 0
        for source in sources:
            kind, prefix = KINDS[source.role], f'{source.name}.'
            states = kind.states(model, source)
            model = model.extended(each if each.shared else each._replace(name=prefix + each.name) for each in states)
            levels = (level._replace(name=f'{source.input}.{level.name}') for level in kind.levels(source))
            self.levels += [level for level in levels if level not in self.levels]
            modes = {source.name + fault.begins for fault in kind.FAULTS if fault.begins.startswith('.')}
            self.modes += sorted(modes.difference(self.modes))
            self.counts[source.name, source.role], self.faults = self.faults, self.faults + len(kind.FAULTS)
        self.model, layout = model, model.layout
        self.sensors: dict[SourceKey, SensorModel] = {each[:2]: KINDS[each.role](model, each) for each in sources}
        self.level_of = {level.name: i for i, level in enumerate(self.levels)}
        least, most = np.log([(level.least, level.most) for level in self.levels]).T.copy()
        floor = least.copy()
        floor[[PROCESS_NOISE, TURN_PROCESS_NOISE]] = 0.0
        self.bounds = (least, most), (floor, most)  # of the levels; and the same where the file states a process noise
        self.has_fixes = any(sensor.TEACHES for sensor in self.sensors.values())

        self.position = layout.indices('position')
        self.heading = layout.indices('orientation')[-1:]
        self.twist = layout.indices('linear_velocity', 'angular_velocity')
        self.rates = slice(self.twist[0], len(robot.layout))  # the twist and the acceleration
        self.motion = model.basis('pose').sum(axis=0) + model.basis('twist').sum(axis=0)  # 1 for each such entry
        self.pose = np.array(self.position + self.heading)  # the entries that say whether a robot is elsewhere
        self.unseen = [layout.slices[name] for name in (faults.PUSH, faults.CURRENT) if name in layout.slices]
        self.needs_fixes = layout.column('needs_fixes') > 0
        self.lags = sorted({i for sensor in self.sensors.values() for i in sensor.own('lag')})
        self.scales = np.array(layout.indices(*(name for name in layout.slices if name.endswith('_scale'))), int)
        self.prior_variances = np.maximum(layout.column('deviation') ** 2, 1e-12)
        self.calibrates = layout.column('noise')
        has_compass = any(source.role == 'attitude' and 5 in source.axes for source in sources)
        self.adrift_heading = [] if has_compass else self.heading
        # What moves the robot in the world, unseen by its odometry, moves the clones of its pose along with it.
        self.with_clones = identity(len(layout)).copy()
        for state in layout.states:
            if state.clone_of:
                self.with_clones[layout.indices(state.name), layout.indices(state.clone_of)] = 1.0
        self.has_clones = any(state.clone_of for state in layout.states)
        self.moving = len(layout) if self.has_clones else robot.own  # so many first entries hold all that can move
        # The sum of the rows that pick each position in the world, on the plane's two axes.
        self.places = sum(layout.basis(name)[:2] for name in layout.in_world('position'))
        self._longer: dict[Source, Structure] = {}

    def extended(self, source: Source) -> 'Structure':
        if source not in self._longer:  # a rewind asks again
            self._longer[source] = Structure(self.robot, (*self.sources, source))
        return self._longer[source]

    def start_levels(self) -> Array:
        return np.log([level.start for level in self.levels])

"""What a hypothesis is made of, given the sources so far: states, scales of noise, modes and faults."""

from operator import attrgetter
from typing import Any

import numpy as np

from rolf_ros.core import faults
from rolf_ros.core.bank.sources import Declaration, Source
from rolf_ros.core.constants import LEAST_DRIFT, MOST_DRIFT
from rolf_ros.core.layout import NoiseScale, Tail
from rolf_ros.core.motion.models import Model
from rolf_ros.maths.matrices import Vector, vector_of

MOTION_SCALES = (
    NoiseScale('fixed', least=1.0, most=1.0),  # for noise that nothing may scale
    NoiseScale('speed_noise'),  # of the rate sensors
    NoiseScale('turn_noise'),
    NoiseScale('acceleration_noise'),
    NoiseScale('process_noise'),  # of a speed that nothing measures; and what the file states for the pose
    NoiseScale('turn_process_noise'),
    NoiseScale('position_drift', least=LEAST_DRIFT, most=MOST_DRIFT),
    NoiseScale('calibration_drift', least=LEAST_DRIFT),
    NoiseScale('velocity_drift', least=LEAST_DRIFT),
)
FIXED, SPEED_NOISE_SCALE, TURN_NOISE_SCALE, ACCELERATION_NOISE_SCALE, PROCESS_SCALE, TURN_PROCESS_SCALE = range(6)
POSITION_DRIFT_SCALE, CALIBRATION_DRIFT_SCALE, VELOCITY_DRIFT_SCALE = range(6, 9)

MODES = (faults.PUSH, faults.SLIP, faults.LOST_HEADING, faults.STUCK)  # the offsets of the sources follow
PUSHED, SLIPPING, HEADING_LOST, STUCK = range(4)


class TailedConstant:
    """The entries of one constant whose prior has a heavy tail, and the fields of its `Tail`."""

    def __init__(self, entries: list[int], tail: Tail) -> None:
        self.entries = entries
        self.far: float = tail.deviation**2
        self.chance: float = tail.chance
        self.zeroed: float = tail.zeroed**2
        self.needs_travel: bool = tail.needs_travel


class Structure:
    """It never changes. A new source appends to every list, so no entry moves, and a source keeps its number."""

    def __init__(self, robot: Model, declarations: tuple[Declaration, ...] = ()) -> None:
        self.robot = robot
        self.declarations = declarations
        self.model: Model = robot
        self.sources: list[Source] = []
        self.numbers: dict[tuple[str, str], int] = {}  # of the sources, by name and kind
        self.scales: list[NoiseScale] = list(MOTION_SCALES)
        self.modes: list[str] = list(MODES)
        self.first_counts: list[int] = []  # where each source's faults begin, in a hypothesis's counts
        self.faults = 0
        for declaration in declarations:
            self._append(declaration)
        self.has_fixes: bool = any([each.is_absolute for each in declarations])
        self.has_witness: bool = any([each.sees_ground for each in declarations])
        self.is_timed: bool = any([source.timed for source in self.sources])
        self.scale_numbers: dict[str, int] = {scale.name: number for number, scale in enumerate(self.scales)}
        self.least_log_scales: Vector = vector_of(np.log([scale.least for scale in self.scales]))
        self.most_log_scales: Vector = vector_of(np.log([scale.most for scale in self.scales]))

        layout = self.model.layout
        self.size = len(layout)
        self.position: list[int] = layout.indices('position')
        self.heading: list[int] = layout.indices('orientation')[-1:]
        self.place: list[int] = self.position + self.heading  # the entries that say whether a robot is elsewhere
        self.twist: list[int] = layout.indices('linear_velocity', 'angular_velocity')
        self.rates: list[int] = list(range(robot.pose_size, robot.own))  # the twist and the acceleration
        self.unseen: list[int] = []  # where each velocity begins that no rate sensor reports
        for name in (faults.PUSH, faults.CURRENT):
            self.unseen += layout.indices(name)[:1]
        self.push: list[int] = layout.indices(faults.PUSH)
        self.slip: list[int] = layout.indices(faults.SLIP)
        self.lags: list[int] = self.ending_in('.lag')
        self.gyro_biases: list[int] = self.ending_in('.gyro_bias.x', '.gyro_bias.y', '.gyro_bias.z')
        self.changing: list[int] = layout.indices(*[each.name for each in layout.states if each.tail and each.change])
        self.tilts: list[int] = self.ending_in('.tilt.x', '.tilt.y')
        self.body_fixed: list[int] = self.tilts + self.ending_in('.lever_arm.x', '.lever_arm.y')
        self.deviations = layout.column('deviation')
        self.tails: list[TailedConstant] = []
        for state in layout.states:
            if state.tail and not any([layout.slices[state.name].start in each.entries for each in self.tails]):
                axes = [state.name[:-1] + axis for axis in state.tail.axes] if state.name[-2:-1] == '.' else []
                names = axes if state.name in axes else [state.name]
                self.tails.append(TailedConstant(layout.indices(*names), state.tail))
        self.tails.sort(key=attrgetter('chance'), reverse=True)  # of two that explain the same, the first is taken
        self.needs_fixes = layout.column('needs_fixes')  # 1 for each such entry
        self.adrift_heading: list[int] = [] if any([each.is_compass for each in declarations]) else self.heading

        # What moves the robot in the world, unseen by its odometry, moves the clones of its pose along with it.
        self.clones: list[list[int]] = [[] for _ in range(robot.pose_size)]  # of each entry of the pose
        for state in layout.states:
            for original, clone in zip(layout.indices(state.clone_of), layout.indices(state.name), strict=False):
                self.clones[original].append(clone)
        self.maps: list[list[int]] = [[] for _ in range(robot.pose_size)]  # the own maps' entries beside each of those
        for state in layout.states:
            originals = self.heading if state.in_world == 'orientation' else layout.indices(state.in_world)
            for original, entry in zip(originals, layout.indices(state.name), strict=False):
                self.maps[original].append(entry)
        # Where each position in the world begins, whether the robot's, a clone's or a map's.
        self.places: list[int] = [layout.slices[name].start for name in layout.in_world('position')]
        self.sensors: Any = None  # those that are bound to it, once they have been made
        self._longer: dict[Source, Structure] = {}

    def _append(self, declaration: Declaration) -> None:
        source = declaration.source
        self.numbers[source.name, source.kind] = len(self.sources)
        self.sources.append(source)
        states = []
        for state in declaration.states:
            states.append(state if state.shared else state._replace(name=f'{source.name}.{state.name}'))
        self.model = self.model.extended(states)
        for scale in declaration.scales:
            named = scale._replace(name=f'{source.input}.{scale.name}')
            if named not in self.scales:
                self.scales.append(named)
        for fault in declaration.faults:
            if fault.begins.startswith('.') and source.name + fault.begins not in self.modes:
                self.modes.append(source.name + fault.begins)
        self.first_counts.append(self.faults)
        self.faults += len(declaration.faults)

    def extended(self, declaration: Declaration) -> 'Structure':
        if declaration.source not in self._longer:  # a rewind asks again
            self._longer[declaration.source] = Structure(self.robot, (*self.declarations, declaration))
        return self._longer[declaration.source]

    def ending_in(self, *endings: str) -> list[int]:
        """The entries of all states whose names end so."""
        layout = self.model.layout
        return layout.indices(*[name for name in layout.slices if name.endswith(endings)])

    def entries_of(self, source: Source, name: str) -> list[int]:
        """Those of one of a source's states, or of its input's; none if it lacks that."""
        layout = self.model.layout
        return layout.indices(f'{source.name}.{name}') or layout.indices(f'{source.input}.{name}')

    def start_log_scales(self) -> Vector:
        return vector_of(np.log([scale.start for scale in self.scales]))

    def add_to_clones(self, d: Vector) -> None:
        """Let a change of the pose change its clones likewise."""
        for i in range(self.robot.pose_size):
            for clone in self.clones[i]:
                d.values[clone] += d.values[i]

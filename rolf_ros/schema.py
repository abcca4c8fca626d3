"""Every parameter, written once: name, type, default, range, unit, help, and whether it may change live.

A field's path through these dataclasses is its dotted ROS name, such as `robust.method` or
`sensors.wheels.topic`. Validation, the ROS declarations and the reference page all derive from this file.
`None` means that the user has not said.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

Vector = tuple[float, float, float]

QUANTITIES = ('position', 'orientation', 'linear_velocity', 'angular_velocity', 'linear_acceleration')
BLOCKS = {
    'pose': ('position', 'orientation'),
    'twist': ('linear_velocity', 'angular_velocity'),
    'acceleration': ('linear_acceleration',),
}
# What each block of a message holds: those above, and four that measure the state only through its geometry.
MEASURED = {
    **BLOCKS,
    'velocity': ('linear_velocity',),
    'range': ('range',),
    'sighting': BLOCKS['pose'],
    'reading': BLOCKS['pose'],  # of a plug-in's own model
}
SENSOR_QUANTITIES: dict[str, tuple[str, ...]] = {
    'odometry': ('position', 'orientation', 'linear_velocity', 'angular_velocity'),
    'pose': ('position', 'orientation'),
    'twist': ('linear_velocity', 'angular_velocity'),
    'imu': ('orientation', 'angular_velocity', 'linear_acceleration'),
    'gnss': ('position',),
    'heading': ('orientation',),
    'pressure': ('position.z',),
    'range': ('range',),
    'landmark': ('position', 'orientation'),
}
UNLOADED = 'unloaded'  # in place of the type of an input whose plug-in has failed to load
METHODS = ('rolf', 'ekf', 'wolf', 'stf', 'rolf_paper')


@dataclass(frozen=True)
class Spec:
    """What the schema says of one parameter or group. A group's range and `live` apply to its members."""

    help: str
    unit: str = ''
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    choices: Collection[str] = ()
    live: bool = False


def parameter(default: Any, help: str, **spec: Any) -> Any:
    """A dataclass field that carries its `Spec`."""
    return field(default=default, metadata={'spec': Spec(help, **spec)})


@dataclass(frozen=True)
class PerQuantity:
    """An (x, y, z) triple for each quantity. In a file, one number stands for all three."""

    position: Vector | None = parameter(None, 'Position, in the world frame.')
    orientation: Vector | None = parameter(None, 'Roll, pitch and yaw.')
    linear_velocity: Vector | None = parameter(None, 'Linear velocity.')
    angular_velocity: Vector | None = parameter(None, 'Angular velocity.')
    linear_acceleration: Vector | None = parameter(None, 'Linear acceleration.')


@dataclass(frozen=True)
class Variances(PerQuantity):
    range: float | None = parameter(None, 'Of a range, or of the distance to a landmark.', unit='m²')
    bearing: float | None = parameter(None, 'Of the direction to a landmark.', unit='rad²')


@dataclass(frozen=True)
class Place:
    position: Vector | None = parameter(None, 'Its position in the map frame.', unit='m')
    orientation: Vector | None = parameter(None, 'Its roll, pitch and yaw in the map frame.', unit='rad')


@dataclass(frozen=True)
class Mount:
    position: Vector | None = parameter(None, "The sensor's origin in the base frame.", unit='m')
    orientation: Vector | None = parameter(None, "The sensor's roll, pitch and yaw in the base frame.", unit='rad')


@dataclass(frozen=True)
class Thresholds:
    pose: float | None = parameter(None, 'For position and orientation, and for ranges and sightings.')
    twist: float | None = parameter(None, 'For linear and angular velocity.')
    acceleration: float | None = parameter(None, 'For linear acceleration.')


@dataclass(frozen=True)
class Calibration:
    """A scale is the reading over the truth, and a bias is the reading less the truth."""

    speed_scale: float | None = parameter(None, "Odometry's speed, over the true one.", at_least=0.1, at_most=10)
    turn_scale: float | None = parameter(None, "Odometry's turn rate, over the true one.", at_least=0.1, at_most=10)
    veer: float | None = parameter(
        None, "Odometry's yaw rate while it drives straight ahead.", unit='rad/s', at_least=-1, at_most=1
    )
    gyro_scale: float | None = parameter(None, "A gyro's reading, over the true rate.", at_least=0.1, at_most=10)
    gyro_bias: Vector | None = parameter(
        None, "A gyro's reading at rest; 0 leaves an axis unknown.", unit='rad/s', at_least=-1, at_most=1
    )
    accelerometer_bias: Vector | None = parameter(
        None, 'The reading less the truth; 0 leaves an axis unknown.', unit='m/s²', at_least=-10, at_most=10
    )
    tilt: Vector | None = parameter(
        None,
        "The roll and pitch of an IMU beyond its mount, about the base's x and y; then 0.",
        unit='rad',
        at_least=-0.5,
        at_most=0.5,
    )
    compass_offset: float | None = parameter(
        None, 'The yaw that is read, less the true one.', unit='rad', at_least=-7, at_most=7
    )
    hard_iron: Vector | None = parameter(
        None,
        "A magnetometer's reading in no field; 0 leaves an axis unknown, but three zeros say that it is calibrated.",
        unit='µT',
        at_least=-1000,
        at_most=1000,
    )
    magnetic_offset: float | None = parameter(
        None, 'The yaw that a magnetometer shows, less the true one.', unit='rad', at_least=-7, at_most=7
    )
    range_scale: float | None = parameter(
        None, 'A range, or the distance to a landmark, over the true one.', at_least=0.1, at_most=10
    )
    range_bias: float | None = parameter(
        None, 'What the range to every anchor reads too long.', unit='m', at_least=-1000, at_most=1000
    )
    lever_arm: Vector | None = parameter(
        None,
        'Where a sensor of positions is, less where TF or its mount says, in the base frame.',
        unit='m',
        at_least=-100,
        at_most=100,
    )
    map_scale: float | None = parameter(
        None, 'A distance in a map with `own_origin`, over the true one.', at_least=0.1, at_most=10
    )
    map_tilt: Vector | None = parameter(
        None, 'The roll and pitch of such a map in the world; then 0.', unit='rad', at_least=-1, at_most=1
    )


@dataclass(frozen=True)
class Sensor:
    type: str = parameter('', 'The kind of message: one of those below, or one that a plug-in adds.')
    topic: str = parameter('', "The topic, relative to the node's namespace unless it starts with `/`.")
    fuse: tuple[str, ...] = parameter(
        (), "What to fuse, in the sensor's axes: a quantity such as `position`, or one axis such as `position.x`."
    )
    enabled: bool = parameter(True, 'Whether the input is fused.', live=True)
    differential: bool | None = parameter(
        None,
        'Fuse the pose as increments. Unset: an odometry pose in any frame but the map is fused as increments, '
        "on the axes where the same message's twist is not fused.",
    )
    relative: bool = parameter(False, 'Fuse the pose relative to its first value.')
    own_origin: bool = parameter(
        False,
        'The poses are in a map of their own, as those of SLAM and of visual or lidar odometry are. The place of that '
        'map in the world frame is estimated.',
    )
    origin: Place = parameter(Place(), 'With `own_origin`: pins that map, so that nothing is estimated.')
    world_axes: bool = parameter(False, 'The linear velocity is east, north and up, as a GNSS receiver gives it.')
    clockwise_from_north: bool | None = parameter(
        None,
        "A `heading`'s yaw is a compass bearing, as nmea_navsat_driver sends it. Unset: it counts anticlockwise from "
        'east, until a turn shows the opposite.',
    )
    yaw_offset: float = parameter(
        0.0,
        'Added to the absolute yaw of an `imu`, a `heading` or a `magnetometer`, so that it is 0 facing true east. '
        "It is the sum of navsat_transform_node's `yaw_offset` and `magnetic_declination_radians`.",
        unit='rad',
        at_least=-7,
        at_most=7,
    )
    fluid: str = parameter(
        '',
        'What a `pressure` is measured in. Unset: air once it has been steady, until it could only be of water.',
        choices=('air', 'fresh_water', 'sea_water'),
    )
    surface_pressure: float | None = parameter(
        None,
        'What a `pressure` in water reads at the surface; 0 if it reads the excess over the air. Unset: one '
        'atmosphere, or the first pressure if that is less.',
        unit='Pa',
        at_least=0,
        at_most=120_000,
    )
    landmark: str = parameter('', 'The anchor of a `range` whose messages do not name it, as with a topic for each.')
    time_offset: float | None = parameter(
        None,
        "Added to the input's stamps. Unset: learned for a source of fixes, where the motion shows it.",
        unit='s',
        at_least=-60,
        at_most=60,
    )
    pose_use_child_frame: bool = parameter(
        True, "An odometry pose is that of the message's `child_frame_id`, and is carried to the base."
    )
    remove_gravity: bool = parameter(True, 'The acceleration includes gravity, as REP-145 asks.')
    localiser: bool = parameter(
        False,
        'The input publishes only on motion, latched, as AMCL does. Its silence at rest is not stale, its latched '
        'pose starts the filter, and its errors are taken to change slowly.',
    )
    queue_size: int = parameter(
        100, 'Depth of the subscription. The node uses at least 1000.', at_least=1, at_most=100_000
    )
    variance: Variances = parameter(
        Variances(), "Replaces the message's variances; 0 keeps an axis as the message has it.", at_least=0, live=True
    )
    mount: Mount = parameter(Mount(), "Where the sensor sits, used when TF does not have the sensor's frame.")
    calibration: Calibration = parameter(
        Calibration(), 'Known errors of the sensor. `rolf` starts from them and goes on learning; other methods do not.'
    )
    rejection_threshold: Thresholds = parameter(
        Thresholds(),
        'Mahalanobis distance at which the four exact methods drop a reading. `rolf` makes its own decision.',
        above=0,
        live=True,
    )
    # No parameter. It is the `type` that the file states, if that is a plug-in's. `type` is then the kind of ours that
    # the plug-in reads its messages into, so that nothing else need know. With a model, the two are equal.
    plugin: str = ''

    @property
    def stated_type(self) -> str:
        return self.plugin or self.type

    @property
    def has_model(self) -> bool:
        """Its plug-in gives a whole sensor model."""
        return bool(self.plugin) and self.plugin == self.type

    @property
    def may_be_increments(self) -> bool:
        """Its pose is fused as increments, or will be if its frame turns out to drift."""
        return self.differential or (self.differential is None and self.type == 'odometry' and not self.own_origin)

    @property
    def estimates_origin(self) -> bool:
        return self.own_origin and self.origin == Place()

    @property
    def is_compass(self) -> bool:
        """It fuses an absolute yaw that counts from east or north, and not from the map's x axis."""
        if self.has_model:
            return self.axes('pose') == (5,)
        return self.type in ('imu', 'heading') and 5 in self.axes('pose') and not (self.differential or self.relative)

    def axes(self, block: str) -> tuple[int, ...]:
        """The selected axes of a block: 0 to 2 for its first quantity, 3 to 5 for its second."""
        if self.type == UNLOADED or (block == 'reading' and not self.has_model):
            return ()
        if block == 'range':
            return (0,) * ('range' in self.fuse)
        if (block == 'sighting') != (self.type == 'landmark') or (block == 'velocity' and not self.world_axes):
            return ()
        return tuple(
            3 * i + j
            for i, quantity in enumerate(MEASURED[block])
            if not (self.world_axes and block == 'twist' and i == 0)
            for j, axis in enumerate('xyz')
            if quantity in self.fuse or f'{quantity}.{axis}' in self.fuse
        )


@dataclass(frozen=True)
class Robust:
    method: str = parameter(
        'rolf',
        'How measurements are weighted and the covariance inflated. A live change keeps the pose and the twist, and '
        'forgets what was learned.',
        choices=METHODS,
        live=True,
    )
    patience: float = parameter(
        3.0,
        'How long `rolf` holds out against a step in the fixes that nothing else confirms. Longer rides out longer '
        'sensor faults; shorter follows a carried robot sooner.',
        unit='s',
        at_least=0,
        at_most=600,
        live=True,
    )
    c: float = parameter(4.0, 'Soft threshold of the weight in `wolf` and `rolf_paper`.', above=0, live=True)
    rho: float = parameter(0.95, 'Forgetting factor in `stf` and `rolf_paper`.', at_least=0, at_most=1, live=True)
    state_inflation: PerQuantity = parameter(
        PerQuantity(), 'Diagonal of a constant Λ, applied at each prediction. Unset is 1.', above=0, live=True
    )
    noise_inflation: PerQuantity = parameter(
        PerQuantity(), 'Diagonal of a constant Ω, applied at each prediction. Unset is 1.', at_least=0, live=True
    )


@dataclass(frozen=True)
class SigmaPoints:
    alpha: float = parameter(1e-3, 'Spread of the points.', above=0, at_most=1)
    kappa: float = parameter(0.0, 'Secondary spread.', at_least=0)
    beta: float = parameter(2.0, 'Weight of the centre in the covariance; 2 suits a Gaussian.', at_least=0)


@dataclass(frozen=True)
class Control:
    """Each list has six entries: linear x, y, z, then angular x, y, z."""

    axes: tuple[str, ...] = parameter((), 'Velocities that `cmd_vel` commands, named as in `fuse`. Empty: no control.')
    stamped: bool | None = parameter(None, 'TwistStamped instead of Twist. Unset: whichever is published.')
    timeout: float = parameter(0.2, 'An older command adds nothing.', unit='s', above=0)
    acceleration_limits: tuple[float, ...] = parameter((1.0,) * 6, 'Largest acceleration on each axis.', at_least=0)
    acceleration_gains: tuple[float, ...] = parameter((1.0,) * 6, 'Acceleration per unit of speed error.', at_least=0)
    deceleration_limits: tuple[float, ...] | None = parameter(None, 'Unset: as for acceleration.', at_least=0)
    deceleration_gains: tuple[float, ...] | None = parameter(None, 'Unset: as for acceleration.', at_least=0)


@dataclass(frozen=True)
class StatusLimits:
    max_position_error: float | None = parameter(
        None, 'Lost when the standard deviation of the position exceeds this.', unit='m', above=0
    )
    max_heading_error: float | None = parameter(
        None, 'Lost when the standard deviation of the heading exceeds this.', unit='rad', above=0
    )
    max_position_bound: float | None = parameter(
        None, 'The alert limit: lost when the bound on the horizontal error exceeds this.', unit='m', above=0
    )
    max_heading_bound: float | None = parameter(
        None, 'The alert limit: lost when the bound on the error of the heading exceeds this.', unit='rad', above=0
    )
    max_time_without_fix: float | None = parameter(
        None, 'Lost after this long with no absolute position accepted.', unit='s', above=0
    )
    stop_tf_when_lost: bool = parameter(False, "Stop broadcasting the world frame's transform while lost.")


@dataclass(frozen=True)
class Settings:
    frequency: float = parameter(
        30.0, "Output rate. 0 publishes after each input that advances the filter's time.", unit='Hz', at_least=0
    )
    motion_model: str = parameter('planar', 'How the robot moves.', choices=('planar', 'spatial', 'point'))
    nonholonomic: bool = parameter(
        False,
        'The robot moves along its x axis, mostly forwards, as cars, mowers and differential drives do. Its course '
        'then gives its heading, with no wheel odometry.',
    )
    filter: str = parameter('ekf', 'How the models are linearised.', choices=('ekf', 'ukf', 'ckf'))

    map_frame: str = parameter('map', 'The frame that may jump but does not drift.')
    odom_frame: str = parameter('odom', 'The frame that drifts but does not jump.')
    base_link_frame: str = parameter('base_link', "The robot's frame.")
    base_link_frame_output: str = parameter('', 'Relabels the child frame of the outputs. Empty: `base_link_frame`.')
    world_frame: str = parameter('', 'The frame of the estimate: the map or the odom frame. Empty: `odom_frame`.')
    publish_tf: bool = parameter(True, 'Broadcast odom→base, or map→odom when the world frame is the map.')
    publish_odom_frame: bool = parameter(
        False, 'With the map as world frame, also publish a continuous odom→base, and `odometry/local`.'
    )
    publish_acceleration: bool = parameter(False, 'Publish `accel/filtered`.')
    transform_time_offset: float | None = parameter(
        None, "Added to the stamp of the world frame's transform. Unset: 0.1 for map→odom, 0 for odom→base.", unit='s'
    )
    view_width: float = parameter(
        30.0, 'Width of the scene that the markers and the rviz2 layout are sized for.', unit='m', above=0, at_most=1e5
    )

    predict_to_current_time: bool = parameter(False, 'Stamp each output now, not at the newest measurement.')
    sensor_timeout: float | None = parameter(
        None, 'After this long with no measurement, outputs are predicted to now. Unset: one period.', unit='s', above=0
    )
    permit_corrected_publication: bool = parameter(False, 'Publish even when the stamp has not advanced.')
    history_length: float | None = parameter(
        None,
        'Data up to this late is fused at its stamp. Unset: 10 s for a source of fixes, and 1 s for other inputs.',
        unit='s',
        at_least=0,
        at_most=600,
    )
    coasting_limit: float = parameter(
        2.0, 'How long a speed or a turn rate carries on once nothing measures it.', unit='s', at_least=0
    )
    reset_on_time_jump: bool = parameter(True, 'Start again when the clock goes back. Otherwise the pose is kept.')
    disabled_at_startup: bool = parameter(False, 'Fuse and publish nothing until `enable` is called.')
    lifecycle_managed_node: bool = parameter(False, 'The node waits for lifecycle transitions.')
    state_file: str = parameter(
        '', 'Where the node keeps its calibration, datum and poses across a restart. Empty: nothing is written.'
    )

    gravitational_acceleration: float = parameter(9.80665, 'Magnitude of gravity.', unit='m/s²', at_least=0)
    datum: Vector | None = parameter(
        None,
        'Latitude °, longitude ° and altitude m above the WGS84 ellipsoid, of the world origin. Unset: where the first '
        'fixes agree.',
    )
    map_yaw: float = parameter(
        0.0,
        "The angle of the map's x axis, anticlockwise from east. Fixes, `world_axes` velocities and the absolute yaw "
        'of an `imu` or a `heading` are turned into the map.',
        unit='rad',
        at_least=-7,
        at_most=7,
    )

    start: PerQuantity = parameter(PerQuantity(), 'A known start. Unset: each state starts from its first observation.')
    start_variance: PerQuantity = parameter(
        PerQuantity(), 'Variance of the start. Entries up to 1e-9 count as unset.', at_least=0
    )
    process_noise: PerQuantity = parameter(
        PerQuantity(), 'Variance added each second. Unset: our defaults, which `rolf` adapts.', at_least=0, live=True
    )
    dynamic_process_noise: bool = parameter(
        False, "Multiply the pose's process noise by the squared norm of the twist.", live=True
    )

    robust: Robust = parameter(Robust(), 'The robust method.')
    sigma_points: SigmaPoints = parameter(SigmaPoints(), 'Constants of `filter: ukf`.')
    control: Control = parameter(Control(), 'Velocity commands as an input to the prediction.')
    status: StatusLimits = parameter(StatusLimits(), 'When `status` says lost.', live=True)
    sensors: Mapping[str, Sensor] = field(default_factory=dict, metadata={'spec': Spec('The inputs, by name.')})
    landmarks: Mapping[str, Place] = field(
        default_factory=dict, metadata={'spec': Spec('The surveyed anchors and tags, by the names of their frames.')}
    )
    native_form: bool = field(default=True, compare=False)  # no parameter; false for a robot_localization file

    @property
    def world(self) -> str:
        """The frame of the estimate."""
        return self.world_frame or self.odom_frame

    @property
    def has_both_frames(self) -> bool:
        """Whether the odom frame is published beside the map."""
        return self.publish_odom_frame and self.world != self.odom_frame

    def implies_water(self, gauge: Sensor) -> bool:
        """For a pressure with no `fluid`."""
        return gauge.surface_pressure is not None or any(each.stated_type == 'dvl' for each in self.sensors.values())

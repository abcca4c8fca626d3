"""What a simulated run is made of: a robot, its sensors and their faults. Noise is a standard deviation; all is SI."""

from collections.abc import Mapping
from dataclasses import dataclass

from rolf_ros.maths.geometry import ZERO
from rolf_ros.schema import Place, Vector

# What a filter may be told to fuse of the odometry.
TWIST = ('linear_velocity', 'angular_velocity.z')
POSE = ('position.x', 'position.y', 'orientation.z')

Coverage = tuple[tuple[float, float], ...]  # when a sensor is heard: from and to, as shares of the run
ALWAYS: Coverage = ((0.0, 1.0),)


@dataclass(frozen=True)
class Recurring:
    """A fault that happens at least once. Each time, its size and duration vary by up to half."""

    interval: float  # mean seconds from one to the next
    size: float = 0.0
    duration: float = 0.0
    turn: float = 0.0  # the largest change of heading that comes with it


@dataclass(frozen=True)
class Gait:
    """How a legged robot oscillates at full pace. It surges at each step, and sways and turns at every other."""

    frequency: float = 2.0  # steps in a second
    surge: float = 0.2  # amplitude of the speed
    sway: float = 0.1  # of the sideways speed
    turn: float = 0.2  # of the turn rate


@dataclass(frozen=True)
class Drive:
    """How the robot really moves."""

    kind: str = 'flat'  # `flat` or `terrain` on wheels, or `flying`
    speed: float = 1.0  # the highest
    turn_rate: float = 0.6  # the highest; fast robots turn less, as grip demands
    hold: float = 5.0  # how long a command lasts, on average
    ramp: float = 1.0  # how long the robot takes to obey it
    stops: float = 0.1  # share of commands that stop the robot
    manoeuvres: float = 0.1  # share of commands that reverse it, or turn it on the spot
    tracking_error: float = 0.0  # the share by which it wanders from its commands
    skid: float = 0.0  # sideways speed for each unit of turn rate, m
    slope: float = 0.2  # terrain: typical roll and pitch
    loops: int = 0  # flying: full turns in pitch
    slips: Recurring | None = None  # size: by how much the wheels overstate the speed, m/s
    shoves: Recurring | None = None  # size: a speed that the wheels do not see, m/s
    jumps: Recurring | None = None  # size: m. A kidnap if it turns, a carry if not
    taps: float = 0.0  # share of commands that change the speed or the turn rate for a fraction of a second
    slow_turns: float = 0.0  # share of commands that turn it on the spot for long, at 0.005 to 0.1 rad/s
    turning_radius: float = 0.0  # the tightest, for a robot that steers like a car
    crab: float = 0.0  # omnidirectional: the typical angle between its heading and its travel
    gait: Gait | None = None
    current: Vector = ZERO  # the water's velocity in the world frame, which the odometry does not see
    agility: float = 1.0  # flying: scales the acceleration that it allows itself


@dataclass(frozen=True)
class Wheels:
    """Odometry: from wheels, from legs, or from a boat's log."""

    rate: float = 20.0
    speed_noise: float = 0.02
    turn_noise: float = 0.03
    speed_scale: float = 1.02  # the reading over the truth
    turn_scale: float = 0.97
    turn_scale_wander: float = 0.0  # the share by which that changes with the ground
    stated: float = 1.0  # the variance that the messages claim, over the real one
    commands_only: bool = False  # the readings are the commands, with no noise
    quiet_at_rest: bool = True  # wheels that stand read exactly zero
    spike_chance: float = 0.0
    spike_size: float = 3.0  # m/s
    latency: float = 0.004
    fuse: tuple[str, ...] = TWIST
    sideways: bool = False  # it measures the sideways speed, and does not just say zero
    averaged: bool = False  # the twist is the mean since the last reading, not the value of the instant
    counted: bool = False  # the pose integrates all that the wheels did, not only the twists that are sent
    growing_variance: bool = False  # a counted pose states the variance of its whole path, not that of one second
    noise_free: bool = False  # the noise is stated, but not there
    speed_resolution: float = 0.0  # the twist is rounded to multiples of these
    turn_resolution: float = 0.0
    bunch: int = 1  # so many messages arrive together, and are stamped on arrival
    dropouts: Recurring | None = None


@dataclass(frozen=True)
class Inertial:
    """An IMU. On flat ground only the yaw of its rates and of its orientation is fused."""

    rate: float = 50.0
    gyro_noise: float = 0.01
    gyro_bias: Vector = (0.0, 0.0, 0.005)  # in the sensor's axes
    accelerometer_noise: float = 0.05
    accelerometer_bias: Vector = ZERO
    fuse_acceleration: bool = False
    position: Vector = ZERO  # in the base frame
    orientation: Vector = ZERO  # roll, pitch and yaw in the base frame
    stated: float = 1.0
    latency: float = 0.002
    fuse_rate: bool = True
    heading_noise: float | None = None  # None: it gives no orientation
    noise_free: bool = False  # the noise is stated, but not there
    gyro_resolution: float = 0.0  # the rates are rounded to multiples of this
    bunch: int = 1  # so many messages arrive together, and are stamped on arrival
    dropouts: Recurring | None = None


@dataclass(frozen=True)
class Fixes:
    """An absolute sensor."""

    name: str = 'fixes'
    kind: str = 'pose'  # `pose`, `gnss` or `localiser`, which publishes on motion and drifts with the wheels
    rate: float = 5.0
    noise: float = 0.1
    heading_noise: float | None = 0.04  # None: position alone
    position: Vector = ZERO  # of the sensor in the base frame
    stated: float = 1.0
    slow_error: float = 0.0  # a Gauss-Markov error of position that the messages do not admit
    slow_time: float = 20.0
    latency: float = 0.005
    jitter: float = 0.0  # up to this much more latency, so that fixes can overtake each other
    spike_chance: float = 0.0
    spike_size: float = 5.0  # m
    spike_turn: float = 0.0
    wild_at_start: int = 0  # so many of the very first fixes are spikes
    bursts: Recurring | None = None  # consecutive fixes share a wrong offset; size: m
    places: int = 0  # aliasing: bursts reuse this many offsets. 0: each is new
    dropouts: Recurring | None = None
    freezes: Recurring | None = None  # the last value is repeated with new stamps
    degraded: Recurring | None = None  # the noise grows by a factor of `size`, and the messages say so
    featureless: Recurring | None = None  # localiser: it follows the wheels, then corrects itself in one step
    resolution: float = 0.0  # the position is rounded to multiples of this
    coverage: Coverage = ALWAYS

    @property
    def variance(self) -> float:
        """Of the white error on each axis, with the rounding."""
        return self.noise**2 + self.resolution**2 / 12


@dataclass(frozen=True)
class Velocity:
    """A linear velocity over the ground: a receiver's in the world's axes, or a Doppler log's in its own."""

    world_axes: bool = True
    rate: float = 5.0
    noise: float = 0.05
    position: Vector = ZERO  # in the base frame
    latency: float = 0.02
    spike_chance: float = 0.0
    spike_size: float = 3.0  # m/s
    dropouts: Recurring | None = None


@dataclass(frozen=True)
class Compass:
    """A heading alone, which states no variance."""

    rate: float = 5.0
    noise: float = 0.01
    clockwise_from_north: bool = False
    latency: float = 0.02
    spike_chance: float = 0.0
    disturbances: Recurring | None = None  # it is off by `size` radians


@dataclass(frozen=True)
class Barometer:
    """A pressure, in air or in water. Its errors are given as heights."""

    fluid: str = 'air'
    rate: float = 10.0
    noise: float = 0.2
    weather: float = 0.0  # Pa by which the air differs from the standard atmosphere
    drift: float = 0.02  # of the bias, m in the square root of a second
    latency: float = 0.005
    spike_chance: float = 0.0
    spike_size: float = 10.0
    disturbances: Recurring | None = None  # a gust, a door or a thruster's wash; size: m


@dataclass(frozen=True)
class Magnetometer:
    """A raw field. All is in µT."""

    rate: float = 20.0
    noise: float = 0.3
    level: float = 20.0  # of the earth's field
    up: float = -43.0
    declination: float = 0.05  # rad by which the field points east of north
    hard_iron: Vector = (8.0, -6.0, 5.0)  # in the sensor's axes
    soft_iron: Vector = ZERO  # the gain of x over y, less one, halved; the term between x and y; the gain of z
    wander: float = 0.2  # a slow error on each axis
    orientation: Vector = ZERO  # roll, pitch and yaw in the base frame
    latency: float = 0.005
    disturbances: Recurring | None = None  # iron nearby adds a field of `size`, in any direction


@dataclass(frozen=True)
class Altimeter:
    """A rangefinder that looks down at level ground."""

    rate: float = 15.0
    noise: float = 0.03
    clearance: float = 1.5  # of the lowest point of the run
    reach: float = 40.0
    latency: float = 0.01
    obstacles: Recurring | None = None  # something `size` metres high passes below


@dataclass(frozen=True)
class DopplerLog:
    """It looks down, and so its y and z are the opposite of the robot's."""

    rate: float = 8.0
    noise: float = 0.02
    position: Vector = (-0.2, 0.0, -0.3)  # in the base frame
    latency: float = 0.05
    losses: Recurring | None = None  # of the bottom; it goes on sending, with nonsense that it marks as invalid


@dataclass(frozen=True)
class Ranging:
    """A radio that ranges to one anchor after another."""

    anchors: int | Mapping[str, Place] = 4  # so many around the robot's path, or these
    rate: float = 10.0  # of all the ranges together
    noise: float = 0.08
    scale: float = 1.0  # the reading over the truth
    bias: float = 0.0  # the deviation of each anchor's own
    position: Vector = ZERO  # in the base frame
    stated: float = 1.0  # 0: no variance, as before ROS 2 Iron
    latency: float = 0.01
    spike_chance: float = 0.0
    spike_size: float = 5.0
    blockages: Recurring | None = None  # one anchor has no line of sight, and reads `size` metres long


@dataclass(frozen=True)
class Camera:
    """It looks forwards, and gives the poses of tags in its optical frame, as apriltag_ros does."""

    tags: float | Mapping[str, Place] = 4.0  # one near the robot's path in each square of this side, or these
    rate: float = 5.0
    field_of_view: float = 1.5  # rad, across and up
    reach: float = 8.0
    bearing_noise: float = 0.004
    range_noise: float = 0.003  # at 1 m; it grows with the square of the distance
    angle_noise: float = 0.01  # of a tag's orientation at 1 m; it grows with the distance
    position: Vector = (0.2, 0.0, 0.5)  # in the base frame
    latency: float = 0.05
    misread_chance: float = 0.0  # of a tag's being taken for another
    moved: float = 0.0  # by how far the tag that is seen most is moved, a third of the way through the run


@dataclass(frozen=True)
class Slam:
    """Poses in a map with an origin of its own, as from SLAM or from visual or lidar odometry."""

    origin: Vector = ZERO  # x, y and heading of that map in the world frame
    rate: float = 10.0
    noise: float = 0.02
    heading_noise: float = 0.005
    drift: float = 0.0  # of the position, m in the square root of a metre travelled
    heading_drift: float = 0.0  # rad, likewise
    latency: float = 0.03
    loop_closures: Recurring | None = None  # the drift is taken back in one step
    resets: Recurring | None = None  # the map starts again where the robot is
    coverage: Coverage = ALWAYS


@dataclass(frozen=True)
class Scenario:
    duration: float = 90.0
    drive: Drive = Drive()
    wheels: Wheels | None = Wheels()
    imu: Inertial | None = Inertial()
    fixes: tuple[Fixes, ...] = (Fixes(),)  # with none, and no landmarks, the world frame is odom
    start: Vector = ZERO  # x, y and heading
    known_start: bool = False  # the filter is told
    datum: Vector = (48.2, 11.6, 500.0)  # for GNSS
    height: float = 0.0  # at the start; a water's surface is at zero
    nonholonomic: bool = False  # the filter is told
    velocity: Velocity | None = None
    compass: Compass | None = None
    barometer: Barometer | None = None
    ranging: Ranging | None = None
    camera: Camera | None = None
    slam: Slam | None = None
    magnetometer: Magnetometer | None = None
    altimeter: Altimeter | None = None
    dvl: DopplerLog | None = None

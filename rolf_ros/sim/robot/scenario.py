"""What a simulated run is made of: a robot, its sensors and their faults. Noise is a standard deviation; all is SI."""

from dataclasses import dataclass

from rolf_ros.core.geometry import ZERO
from rolf_ros.schema import Vector

# What a filter may be told to fuse of the odometry.
TWIST = ('linear_velocity', 'angular_velocity.z')
POSE = ('position.x', 'position.y', 'orientation.z')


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

    @property
    def variance(self) -> float:
        """Of the white error on each axis, with the rounding."""
        return self.noise**2 + self.resolution**2 / 12


@dataclass(frozen=True)
class Scenario:
    duration: float = 90.0
    drive: Drive = Drive()
    wheels: Wheels | None = Wheels()
    imu: Inertial | None = Inertial()
    fixes: tuple[Fixes, ...] = (Fixes(),)  # with none, the world frame is odom
    start: Vector = ZERO  # x, y and heading
    known_start: bool = False  # the filter is told
    datum: Vector = (48.2, 11.6, 500.0)  # for GNSS

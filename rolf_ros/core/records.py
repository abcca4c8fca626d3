"""What goes into the estimator and what comes out. Stamps are integer nanoseconds; all else is SI."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import IDENTITY, NO_ROTATION, Quaternion, Transform
from rolf_ros.schema import Vector

Stamp = int  # or a duration
SECOND = 1_000_000_000

# The axes of a pose, and of a twist in the base frame. A rate is one of the second row, or an acceleration.
X, Y, Z, ROLL, PITCH, YAW = range(6)
FORWARD, LEFT, UP, ROLL_RATE, PITCH_RATE, YAW_RATE = range(6)
ACCELERATION = 6  # the first of three
RATES = 9


class Slope(NamedTuple):
    """The base's roll and pitch, where the model lacks them."""

    rotation: Quaternion
    variance: float  # of each angle


LEVEL = Slope(NO_ROTATION, 0.0)


class Measurement(NamedTuple):
    """One screened block of one message.

    | block          | values                  | covariance, row-major |
    |----------------|-------------------------|-----------------------|
    | `pose`         | x, y, z, qx, qy, qz, qw | 6 x 6, in `frame`     |
    | `twist`        | vx, vy, vz, wx, wy, wz  | 6 x 6, sensor's axes  |
    | `acceleration` | ax, ay, az              | 3 x 3, sensor's axes  |
    | `velocity`     | as a twist              | 6 x 6, world's axes   |
    | `range`        | the distance            | 1 x 1                 |
    | `sighting`     | as a pose, from the sensor | 6 x 6 diagonal: along the line of sight, twice across it, angles |
    | `reading`      | a plug-in's own         | 6 x 6 diagonal, of the pose that they show |

    Every value is finite and the quaternion has unit length; what is absent is zero or the identity. The
    covariance is positive definite on `axes`, and is not read elsewhere.
    """

    stamp: int
    sensor: str
    block: str
    axes: tuple[int, ...]
    values: Sequence[float]
    covariance: Sequence[float]
    mount: Transform = IDENTITY  # the sensor's frame in the base frame
    frame: Transform = IDENTITY  # in the world frame: that of a pose's values, or the anchor or landmark
    differential: bool = False  # pose: fuse the increment since this sensor's previous pose
    drifting: bool = False  # pose: dead reckoning, which may restart from zero
    gravity: float = 0.0  # acceleration: the magnitude of the gravity that the values still include
    span: int = 0  # twist: it was made from two poses this long apart, and is their chord and turn over that time
    path: 'Measurement | None' = None  # twist: the pose in the same message, which is the twist's own integral
    landmark: str = ''  # the name of the anchor or landmark
    kind: str = ''  # of sensor, where the block does not settle it; see `sensors/kinds.py`
    delay: int = 0  # from its stamp to its arrival, where that is over half the coasting limit
    sway: float = 0.0  # m² by which a tilt that the model lacks may have moved the sensor from over the base
    slope: Slope = LEVEL  # magnetometer: by which its field is levelled


class Observation(NamedTuple):
    """e = y − h(x), with the Jacobian H of h and the measurement noise R."""

    e: Array
    H: Array
    R: Array


class Prediction(NamedTuple):
    """x = f(x), with its Jacobian F and the process noise Q of the step."""

    x: Array
    F: Array
    Q: Array


class Episode(NamedTuple):
    """Something that the estimator noticed.

    Kinds: `outlier`, `offset`, `displaced`, `pushed`, `slip`, `frozen`, `disagreement`, `restart`, `recovered`,
    `moved` (a landmark) and `map moved`.
    """

    kind: str
    sensor: str
    start: int
    end: int
    size: float
    unit: str
    readings: int = 0  # that were ignored, or that showed it
    followed: bool = False  # `offset`: the estimate had gone with the sensor, and has come back
    text: str = ''  # one sentence that names the input and the size, but no time; `fusion` writes it
    landmark: str = ''  # the anchor or landmark that it is about


class Update(NamedTuple):
    """What became of one measurement.

    Outcomes: `fused`; `outlier` (weight under a half); `gated` (by a rejection threshold); `frozen`; `reference`
    (it primed an increment, or waits for more to start from); `late` (older than the history or a pose reset);
    `non_finite` (undone); `excluded` (outvoted by the other inputs, so that it never reached the filter).
    """

    measurement: Measurement
    outcome: str
    weight: float = 0.0  # ω², the smallest over the axes
    inflation: float = 1.0  # factor by which the predicted covariance of the measured axes was widened
    innovation: Sequence[float] = ()  # one entry for each of `measurement.axes`; none if it was held against nothing
    variances: Sequence[float] = ()  # of those: the diagonal of H Σ Hᵀ + R, before any weight or inflation
    noise_scale: float = 1.0  # the variance learned for this input, over the one that it states
    episodes: tuple[Episode, ...] = ()  # those that ended here
    slow_error: float = 0.0  # m of the reading's position that are put down to its source's slow error
    problem: str = ''  # why the sensor itself set it aside, as a key of the pipeline's problems
    detail: str = ''


class Traits(NamedTuple):
    """What a reader of step records needs to know of a kind of sensor."""

    units: tuple[str, ...] = ('m', 'rad')  # of its first three axes, and of the others
    is_rate: bool = False  # a reading is judged by those before it, and the next may yet confirm it
    is_sparse: bool = False  # a single reading that is ignored may stand for long
    displaces: bool = True  # a step that is followed is one of the robot's pose
    has_own_map: bool = False  # a step that its poses keep to is a move of that map
    has_movable_landmarks: bool = False
    screens: bool = False  # it knows a disturbed reading by itself, and gives its size as the innovation


class Spell(NamedTuple):
    """A slip or a push that some hypothesis holds."""

    kind: str
    sensor: str
    probability: float
    speed: float


class Weighing(NamedTuple):
    """What the bank made of one reading."""

    update: Update
    fault: str  # of the likeliest branch
    moved: Sequence[float]  # by how much the leader's own prediction of the reading changed, on the reading's axes
    spells: tuple[Spell, ...] | None  # None if this sensor cannot show them
    contested: bool  # this source has never agreed with the only other one


class RateError(NamedTuple):
    """Of a rate, on its worst axis."""

    size: float
    axis: int
    confirms: bool  # that the last reading, which was overruled, was real after all


class Restart(NamedTuple):
    """Of dead reckoning, from zero."""

    since: int
    distance: float


class Unobserved(NamedTuple):
    """What the fixes leave open although the bank has settled."""

    bias: float = 0.0  # variance of position that the best source states and never shows, as a constant bias would
    rivals: tuple[Array, ...] = ()  # where the robot is instead, if a source that never agreed is the right one
    stray: bool | None = False  # the estimate is far from all the fixes that it accepts


class InOdom(NamedTuple):
    """The pose in an odom frame that counts from where the filter started."""

    pose: Transform = IDENTITY
    variances: Vector = (0.0, 0.0, 0.0)  # that have gathered since: horizontal, vertical and of the yaw


class Estimate(NamedTuple):
    """The state at one stamp: the pose in the world frame, the rest in the base frame."""

    stamp: int
    pose: Transform
    linear_velocity: Vector
    angular_velocity: Vector
    pose_covariance: Array  # 6 x 6; rotation about the world's axes; widened by any doubt
    twist_covariance: Array  # 6 x 6
    linear_acceleration: Vector | None  # None unless an accelerometer is fused
    acceleration_covariance: Array | None  # 3 x 3
    position_known: bool  # False until a configured source of position has been heard
    heading_known: bool  # False while the heading in the world frame is still to be found
    in_doubt: bool  # a rival hypothesis puts the robot elsewhere, or the estimate is far from its fixes
    standing: bool  # the pose is being held
    bridged: int = 0  # stamp at which an odometry pose last made up for a gap in its messages
    odom: InOdom | None = None  # only where the odom frame is published beside the map
    lost_rates: tuple[int, ...] = ()  # axes of the twist that are needed, and have stopped since nothing measures them
    awaited_rates: tuple[int, ...] = ()  # those that an input is listed for, and that nothing has measured yet
    speed_is_integrated: bool = False  # only an accelerometer gives the forward speed, whose error so grows for ever
    position_bound: float = math.inf  # m; the horizontal protection level
    heading_bound: float = math.inf  # rad


class Insight(NamedTuple):
    """What the method has learned and what it is watching. For diagnostics, so it may be slow to make."""

    calibration: Mapping[str, Mapping[str, tuple[float, float]]]  # sensor → name → value, standard deviation
    ongoing: tuple[Episode, ...]  # episodes that have not ended yet
    motion_noise: Mapping[str, float]  # learned process noise, as factors on the defaults
    current: float = 0.0  # m/s; the size of a steady velocity that the odometry misses

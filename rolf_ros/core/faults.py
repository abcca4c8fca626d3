"""What can go wrong, as one table. A fault has a rate, does x ← A x + G w, and may add to R; w is a mixture of sizes.

States and scales of noise are given by name. A name that starts with a dot belongs to the sensor that is being fused,
and one that starts with a star to every sensor. `bank/fault_table.py` resolves them.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from rolf_ros.core import constants as tuned
from rolf_ros.maths.geometry import ANY_ANGLE

PUSH, CURRENT, SLIP = 'push', 'current', 'slip'  # velocities that no rate sensor reports; the first two in the world
LOST_HEADING = 'lost heading'  # a mode in which the heading is arbitrary
STUCK = 'stuck'  # a mode in which all of the wheels' speed is slip
OFFSET = '.offset'  # a sensor's state, and the mode in which it is not zero
TURNED = '.turned'  # the same for its angles, in that mode

# What a rate is counted per. `Sensor.exposure` says how much of each has passed.
PER_READING = 0
PER_TICK = 1  # a reading counts as dt / TICK, and at most 1: neither a fast sensor nor a gap makes faults likelier
PER_SECOND = 2
PER_SPEED_CHANGE = 3  # a sudden one of the wheels
PER_REVIEW = 4  # seconds, but counted only now and then, for faults that cause no surprise
EARLY = 5  # at each reading, and ever less
AT_START = 6  # while few fixes support the first
FIRST_READINGS = 7  # of this source
BY_AGE = 8  # by the age of an offset
PER_NEW_SIGHT = 9  # of a landmark
CLOCKS = 10

# The conditions of a reading, as flags. `Sensor.conditions` says which hold.
POSITION = 1 << 0  # it has a position
ORIENTATION = 1 << 1  # it has angles
HEADING = 1 << 2  # it, or another live source, gives the heading
ODOMETRY = 1 << 3  # a live sensor measures the speed
INERTIAL = 1 << 4  # an accelerometer drives the velocity
TRAVELS = 1 << 5  # either of those two
TURNS = 1 << 6  # a live sensor measures the turn rate
GYRO = 1 << 7  # that sensor is a gyro
STEADIER = 1 << 8  # the source shows far less error than it states
WITNESS = 1 << 9  # something else could show that the source is offset
ANCHORED = 1 << 10  # another live source gives positions in the world frame itself
MAPPED = 1 << 11  # another live source gives poses in a map of its own
DENIED = 1 << 12  # a sensor of motion over the ground did not see the step that the reading shows
DRIVING = 1 << 13  # the odometry reads a speed
FAST = 1 << 14  # and too high a one for the robot to get stuck

_NONE: Mapping[str, float] = MappingProxyType({})
_OFFSET_RATE = (1 + tuned.OFFSET_EXCESS) * tuned.JUMP_RATE
_ANY = math.sqrt(ANY_ANGLE)


class Fault(NamedTuple):
    name: str
    rate: float
    per: int
    when: int = 0  # the conditions that must all hold
    unless: int = 0  # and those that must not
    ignores: int = 0  # POSITION, ORIENTATION or both: the parts of the reading that lose their weight
    steps: tuple[str, ...] = ()  # states that step, by a multiple of the innovation's deviation
    kicks: tuple[str, ...] = ()  # velocities that step, by a multiple of `PUSH_SPEED`
    is_gentle: bool = False  # a kick or a rise is seldom large; that would explain any outlier
    opens: Mapping[str, float] = _NONE  # states that step, with that deviation
    renews: str = ''  # a slow error that steps by its own usual size, as when a receiver changes satellites
    undoes: Mapping[str, float] = _NONE  # states that take that share of the last change of the wheels' speed
    clears: tuple[str, ...] = ()  # states that become zero,
    into: str = ''  # after they have been added to that state, or to `pose`; `forward` is the speed
    raises: str = ''  # a scale of noise that has been higher all along; or is from now on, with `renews`
    is_once: bool = False  # what that noise drives has stepped instead, so the scale itself stays
    begins: str = ''  # modes
    ends: str = ''
    age: float = 0.0  # s; it began at least this long ago
    moves_maps: bool = False  # own maps did not see what it does to the pose, and so move along
    if_denied: float = 1.0  # the factor on its rate under that condition

    @property
    def moves_the_state(self) -> bool:
        """What has been so all along is no move: it revises the past through the same regression as a measurement."""
        return bool(self.steps or self.kicks or self.opens or self.renews or self.undoes or self.clears)


NOTHING = Fault('nothing', 0.0, PER_READING)
_POSE = POSITION | ORIENTATION
_TWIST = ('linear_velocity', 'angular_velocity')
_ANY_ORIENTATION = {'orientation': _ANY}

# The sensor's fault: the reading loses weight, for once or for a while.
BAD_POSITION = Fault('bad position', tuned.OUTLIER_RATE, PER_READING, POSITION, ignores=POSITION)
OUTLIERS = (
    BAD_POSITION,
    Fault('bad orientation', tuned.OUTLIER_RATE, PER_READING, ORIENTATION, ignores=ORIENTATION),
    Fault('bad pose', tuned.OUTLIER_RATE, PER_READING, _POSE, ignores=_POSE),
)
OFFSET_BEGINS = Fault('offset', _OFFSET_RATE, PER_TICK, POSITION | WITNESS, steps=(OFFSET,), begins=OFFSET)
TURNED_OFFSET = Fault(
    'turned offset', tuned.TURNED_RATE, PER_TICK, _POSE | WITNESS, steps=(OFFSET,), opens={TURNED: _ANY}, begins=OFFSET
)
ATTITUDE_OFFSET = Fault('attitude offset', _OFFSET_RATE, PER_TICK, TURNS, POSITION, opens={TURNED: _ANY}, begins=OFFSET)
OFFSET_ENDS = Fault('offset ends', 1.0, BY_AGE, clears=(OFFSET, TURNED), ends=OFFSET)
# So no offset, however well established, can lock the filter out.
OFFSET_WAS_REAL = OFFSET_ENDS._replace(
    name='offset was real', rate=tuned.OFFSET_REAL_RATE, into='pose', moves_maps=True
)
OFFSETS = (OFFSET_BEGINS, TURNED_OFFSET, ATTITUDE_OFFSET, OFFSET_ENDS, OFFSET_WAS_REAL)
# An offset does not age while its step is denied, and so needs another way to end.
DENIED_OFFSET_ENDS = OFFSET_ENDS._replace(rate=1 / tuned.LONGEST_DENIAL, per=PER_SECOND, when=DENIED)

# The motion's fault: the prediction opens.
JUMP = Fault('jump', tuned.JUMP_RATE, PER_TICK, POSITION, steps=('position',), if_denied=tuned.DENIED_ODDS)
TURNED_JUMP = JUMP._replace(name='turned jump', when=ORIENTATION, opens=_ANY_ORIENTATION)
BLIND_TURN = JUMP._replace(
    name='blind turn', rate=tuned.TURNED_RATE, when=POSITION | TRAVELS, unless=HEADING, begins=LOST_HEADING
)
# Or else an own map would hold the robot to a false start for ever.
JUMPS_WITH_MAPS = tuple(each._replace(when=each.when | MAPPED, moves_maps=True) for each in (JUMP, TURNED_JUMP))
_BAD_START = Fault('bad start', tuned.BAD_START, AT_START, moves_maps=True)
BAD_STARTS = (
    _BAD_START._replace(when=POSITION, steps=('position',)),
    _BAD_START._replace(when=ORIENTATION, steps=('position',), opens=_ANY_ORIENTATION),
    # The velocity in the world was right all the same.
    _BAD_START._replace(unless=POSITION | ODOMETRY, kicks=('linear_velocity',), opens=_ANY_ORIENTATION),
)
JUMPS = (JUMP, TURNED_JUMP, BLIND_TURN, *BAD_STARTS)

# Half of all pushes are gentle.
_PUSH = Fault('push', tuned.PUSH_RATE / 2, PER_SECOND, POSITION | ODOMETRY, begins=PUSH, if_denied=tuned.DENIED_ODDS)
_MANOEUVRE = Fault('manoeuvre', tuned.PUSH_RATE, PER_SECOND, POSITION, ODOMETRY, kicks=_TWIST)
PUSHES = (
    _PUSH._replace(kicks=(PUSH, 'angular_velocity')),
    _PUSH._replace(name='creep', kicks=(PUSH,), age=tuned.CREEP_TIME, is_gentle=True),
    Fault('push ends', 1 / tuned.PUSH_TIME, PER_SECOND, POSITION, clears=(PUSH,), ends=PUSH),
    _MANOEUVRE,
    _MANOEUVRE._replace(age=tuned.CREEP_TIME),
    Fault(
        'attitude lost',
        tuned.JUMP_RATE,
        PER_TICK,
        POSITION | INERTIAL,
        ORIENTATION,
        kicks=_TWIST,
        opens={'orientation': tuned.LOST_ATTITUDE},
        age=tuned.CREEP_TIME,
    ),
)

# The wheels' fault, where no accelerometer has shown it at once. So the velocity was wrong too.
SLIPS = (
    Fault('slip', tuned.SLIP_CHANCE, PER_SPEED_CHANGE, unless=INERTIAL, undoes={SLIP: 1, 'forward': -1}, begins=SLIP),
    Fault('slip ends', 1.0, PER_SPEED_CHANGE, unless=INERTIAL, clears=(SLIP,), into='forward', ends=SLIP),
    Fault('slip ends', 1 / tuned.SLIP_TIME, PER_SECOND, unless=INERTIAL, clears=(SLIP,), into='forward', ends=SLIP),
)

# The robot stops, and its wheels do not.
_GETS_STUCK = Fault(
    'stuck', tuned.STUCK_RATE, PER_SECOND, POSITION | DRIVING, FAST, clears=('forward',), into=SLIP, begins=STUCK
)
_COMES_FREE = Fault('slip ends', 1 / tuned.STUCK_TIME, PER_SECOND, clears=(SLIP,), into='forward', ends=STUCK)
STICKING = (
    _GETS_STUCK,
    _COMES_FREE,
    _COMES_FREE._replace(rate=1.0, per=PER_READING, unless=DRIVING),  # on still wheels there is no difference
    _COMES_FREE._replace(rate=tuned.SLIP_CHANCE, per=PER_SPEED_CHANGE),
)
# Poor fixes show that too slowly for any one of them to be a surprise.
STUCK_UNNOTICED = _GETS_STUCK._replace(per=PER_REVIEW, age=tuned.REVIEW_PERIOD / 2)

_DRIVEN = POSITION | ODOMETRY

# Nobody's fault. The gradient of the likelihood would be too slow here: it learns nothing from a fix that is ignored.
NOISIER = Fault('noisier', tuned.NOISE_RISE_RATE, PER_TICK, POSITION, ORIENTATION, raises='.noise')
# A large one would open the heading too, and so the estimate would follow a spike that also turns.
NOISIER_POSE = NOISIER._replace(when=_POSE, unless=0, is_gentle=True)
NOISIER_ANGLES = Fault('noisier', tuned.NOISE_RISE_RATE, PER_TICK, ORIENTATION, raises='.angle noise')
NOISY_FROM_THE_START = Fault('noisier', tuned.NOISY_START, FIRST_READINGS, POSITION, raises='.noise')
_WANDERS = Fault('slow error rises', tuned.DRIFT_RISE_RATE, PER_TICK, POSITION | WITNESS, raises='.slow error')
SLOW_ERROR_RISES = (
    _WANDERS._replace(rate=tuned.NOISY_START, per=FIRST_READINGS),
    _WANDERS,
    _WANDERS._replace(rate=_OFFSET_RATE, when=POSITION | WITNESS | STEADIER, renews='.slow error'),
)
DRIFT_RISES = (
    Fault('drift rises', tuned.NOISE_RISE_RATE, PER_TICK, _DRIVEN, raises='speed_noise'),
    Fault('drift rises', tuned.NOISE_RISE_RATE, PER_TICK, TRAVELS | TURNS, raises='turn_noise'),
    Fault('drift rises', tuned.EARLY_RISE_RATE, EARLY, _DRIVEN, raises='speed_noise'),
    Fault('drift rises', tuned.EARLY_RISE_RATE, EARLY, TRAVELS | TURNS, raises='turn_noise'),
    Fault('drift rises', tuned.DRIFT_RISE_RATE, PER_TICK, _DRIVEN, raises='position_drift'),
)
# As after a knock, or a change of temperature. It comes with no surprise, and would later pass for noise.
BIAS_STEPS = Fault('bias steps', tuned.EARLY_RISE_RATE, PER_REVIEW, GYRO, raises='calibration_drift', is_once=True)
NOISE_RISES = (NOISIER, NOISIER_POSE, NOISIER_ANGLES, NOISY_FROM_THE_START, *SLOW_ERROR_RISES, *DRIFT_RISES, BIAS_STEPS)

OF_ODOMETRY = (*PUSHES, *SLIPS, *STICKING)  # what any sensor of the world may show

# A height says nothing of the other axes, so its faults leave them alone.
OF_A_HEIGHT = (
    BAD_POSITION,
    OFFSET_BEGINS,
    OFFSET_ENDS,
    OFFSET_WAS_REAL,
    Fault('jump', tuned.JUMP_RATE, PER_TICK, steps=('height',)),
    Fault('manoeuvre', tuned.PUSH_RATE, PER_SECOND, kicks=('climb',)),
    NOISIER,
    NOISY_FROM_THE_START,
)

"""What can go wrong, as one table. A fault has a rate, and does x ← A x + G w, where w is a fixed mixture of scales.

States and noise levels are given by name. A name that starts with a dot belongs to the sensor that is being fused,
and one that starts with a star to every sensor.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Literal, NamedTuple

from rolf_ros.core import constants as tuned
from rolf_ros.core.start import ANY_ANGLE

PUSH, CURRENT, SLIP = 'push', 'current', 'slip'  # velocities that no rate sensor reports; the first two in the world
LOST_HEADING = 'lost heading'  # a mode in which the heading is arbitrary

Clock = Literal[
    'reading', 'tick', 'second', 'review', 'early', 'speed change', 'start', 'first readings', 'patience', 'new sight'
]
_NONE: Mapping[str, float] = MappingProxyType({})
OFFSET_RATE = (1 + tuned.OFFSET_EXCESS) * tuned.JUMP_RATE
_ANY = ANY_ANGLE**0.5


class Fault(NamedTuple):
    name: str
    rate: float
    per: Clock
    when: str = ''  # the conditions under which it can happen; `-` negates one. See `rolf/steps/conditions.py`
    ignores: tuple[str, ...] = ()  # parts of the reading that lose their weight
    steps: tuple[str, ...] = ()  # states that step, by a multiple of the innovation's deviation
    kicks: tuple[str, ...] = ()  # velocities that step, by a multiple of `PUSH_SPEED`
    opens: Mapping[str, float] = _NONE  # states that step, with that deviation
    renews: str = ''  # a slow error that steps by its own usual size, as when a receiver changes satellites
    reopens: Mapping[str, float] = _NONE  # constants that have been off all along, with that deviation
    undoes: Mapping[str, float] = _NONE  # states that take that share of the last change of the wheels' speed
    clears: str = ''  # a state that becomes zero,
    into: str = ''  # after it has been added to this one
    raises: str = ''  # a noise level that has been higher all along; or is from now on, with `renews`
    begins: str = ''  # modes
    ends: str = ''
    age: float = 0.0  # s; it began at least this long ago

    @property
    def moves_the_state(self) -> bool:
        """What has been so all along is no move: it revises the past through the same regression as a measurement."""
        return bool(self.steps or self.kicks or self.opens or self.renews or self.undoes or self.clears)


# The sensor's fault: the reading loses weight, for once or for a while.
OUTLIERS = (
    Fault('bad position', tuned.OUTLIER_RATE, 'reading', 'position', ignores=('position',)),
    Fault('bad orientation', tuned.OUTLIER_RATE, 'reading', 'orientation', ignores=('orientation',)),
    Fault('bad pose', tuned.OUTLIER_RATE, 'reading', 'position orientation', ignores=('position', 'orientation')),
)
OFFSETS = (
    Fault('offset', OFFSET_RATE, 'tick', 'position witness', steps=('.offset',), begins='.offset'),
    Fault(
        'turned offset',
        tuned.JUMP_RATE / 2,
        'tick',
        'position orientation witness',
        steps=('.offset',),
        opens={'.turned': _ANY},
        begins='.offset',
    ),
    Fault('attitude offset', OFFSET_RATE, 'tick', '-position turns', opens={'.turned': _ANY}, begins='.offset'),
    Fault('slow error steps', tuned.OUTLIER_RATE / 2, 'tick', 'position witness', renews='.slow error'),
    Fault('offset ends', 1.0, 'patience', clears='.offset .turned', ends='.offset'),
    # So no offset, however well established, can lock the filter out.
    Fault(
        'offset was real',
        tuned.OUTLIER_RATE,
        'patience',
        clears='.offset .turned',
        into='position orientation',
        ends='.offset',
    ),
)

_ANY_OFFSET = tuple(fault for fault in OFFSETS if fault.begins and 'position' in fault.when.split())
MOVED_LANDMARKS = (
    *(fault._replace(rate=tuned.MOVED_CHANCE, per='new sight') for fault in _ANY_OFFSET),
    *(fault for fault in OFFSETS if fault in _ANY_OFFSET or not fault.begins),
    Fault('offset ends', tuned.PRIOR_EVENTS, 'new sight', clears='.offset .turned', ends='.offset'),
)
# A loop closure or a reset. Only a source of positions in the world could show that the robot has jumped instead.
MOVED_MAPS = (
    Fault('map moved', OFFSET_RATE, 'tick', steps=('.map place',)),
    Fault('map moved', OFFSET_RATE, 'tick', steps=('.map place',), opens={'.map yaw': _ANY}),
    Fault('map drifts', tuned.NOISE_RISE_RATE, 'tick', 'anchored', raises='.drift'),
    Fault('jump', tuned.JUMP_RATE / 10, 'tick', 'anchored', steps=('position',)),
    Fault('turned jump', tuned.JUMP_RATE / 10, 'tick', 'anchored', steps=('position',), opens={'orientation': _ANY}),
)

# The motion's fault: the prediction opens.
JUMPS = (
    Fault('jump', tuned.JUMP_RATE, 'tick', 'position', steps=('position',)),
    Fault('turned jump', tuned.JUMP_RATE, 'tick', 'orientation', steps=('position',), opens={'orientation': _ANY}),
    Fault(
        'blind turn', tuned.JUMP_RATE / 2, 'tick', 'position -heading travels', steps=('position',), begins=LOST_HEADING
    ),
    Fault('bad start', tuned.BAD_START, 'start', 'position', steps=('position',)),
    Fault('bad start', tuned.BAD_START, 'start', 'orientation', steps=('position',), opens={'orientation': _ANY}),
    # The velocity in the world was right all the same.
    Fault(
        'bad start',
        tuned.BAD_START,
        'start',
        '-position -odometry',
        kicks=('linear_velocity',),
        opens={'orientation': _ANY},
    ),
)
# It swings a distant landmark along an arc. The reading loses weight for what the tangent misses.
MISSED_TURN = Fault(
    'missed turn', tuned.PUSH_RATE, 'second', 'position', ignores=('position',), opens={'heading': _ANY / 3}
)
_TWIST = ('linear_velocity', 'angular_velocity')
PUSHES = (
    Fault('push', tuned.PUSH_RATE / 2, 'second', 'position odometry', kicks=(PUSH, 'angular_velocity'), begins=PUSH),
    Fault(
        'creep', tuned.PUSH_RATE / 2, 'second', 'position odometry', kicks=(PUSH,), begins=PUSH, age=tuned.CREEP_TIME
    ),
    Fault('push ends', 1 / tuned.PUSH_TIME, 'second', 'position', clears=PUSH, ends=PUSH),
    Fault('manoeuvre', tuned.PUSH_RATE, 'second', 'position -odometry', kicks=_TWIST),
    Fault('manoeuvre', tuned.PUSH_RATE, 'second', 'position -odometry', kicks=_TWIST, age=tuned.CREEP_TIME),
    Fault('swerve', tuned.PUSH_RATE, 'second', 'orientation -turns', kicks=('angular_velocity',)),
    Fault(
        'attitude lost',
        tuned.JUMP_RATE,
        'tick',
        'position -orientation inertial',
        kicks=_TWIST,
        opens={'orientation': _ANY / 4},
        age=tuned.CREEP_TIME,
    ),
)

# Odometry errs in simple ways. These come with no surprise, and are looked for now and then.
STEADY_ERRORS = (
    Fault('current', tuned.PUSH_RATE, 'review', 'position odometry', reopens={CURRENT: tuned.CURRENT_SPEED}),
    Fault(
        'speed scale',
        tuned.PUSH_RATE / 4,
        'review',
        'position odometry',
        reopens={'*speed_scale': tuned.WRONG_SCALE},
    ),
    Fault(
        'side-slip', tuned.PUSH_RATE / 4, 'review', 'position odometry heading', reopens={'*side_slip': tuned.SIDE_SLIP}
    ),
    Fault('lag', tuned.PUSH_RATE, 'review', 'position odometry', reopens={'.lag': tuned.LAG}),
    Fault(
        'turn scale',
        tuned.PUSH_RATE,
        'review',
        'turns -gyro',
        reopens={'*turn_scale': tuned.WRONG_SCALE, '*veer': tuned.GYRO_BIAS},
    ),
)

# The wheels' fault. Beside an accelerometer it shows at once; otherwise the velocity was wrong too, and fixes show it.
SLIPS = (
    Fault('slip', tuned.SLIP_CHANCE, 'speed change', '-inertial', undoes={SLIP: 1, 'forward': -1}, begins=SLIP),
    Fault('slip ends', 1.0, 'speed change', '-inertial', clears=SLIP, into='forward', ends=SLIP),
    Fault('slip ends', 1 / tuned.SLIP_TIME, 'second', '-inertial', clears=SLIP, into='forward', ends=SLIP),
)
BESIDE_AN_ACCELEROMETER = (
    Fault('slip', tuned.SLIP_CHANCE, 'speed change', undoes={SLIP: 1}, begins=SLIP),
    Fault('slip ends', 1.0, 'speed change', clears=SLIP, ends=SLIP),
    Fault('slip ends', 1 / tuned.SLIP_TIME, 'second', clears=SLIP, ends=SLIP),
    Fault('jolt', tuned.PUSH_RATE, 'second', kicks=('linear_velocity',)),
)

# Nobody's fault. The gradient of the likelihood would be too slow here: it learns nothing from a fix that is ignored.
NOISE_RISES = (
    Fault('noisier', tuned.NOISE_RISE_RATE, 'tick', 'position', raises='.noise'),
    Fault('noisier', tuned.NOISE_RISE_RATE, 'tick', 'orientation', raises='.angle noise'),
    Fault('noisier', tuned.BAD_START, 'first readings', 'position', raises='.noise'),
    Fault('slow error rises', tuned.BAD_START, 'first readings', 'position witness', raises='.slow error'),
    Fault('slow error rises', tuned.NOISE_RISE_RATE / 10, 'tick', 'position witness', raises='.slow error'),
    Fault(
        'slow error rises',
        OFFSET_RATE,
        'tick',
        'position witness steadier',
        renews='.slow error',
        raises='.slow error',
    ),
    Fault('drift rises', tuned.NOISE_RISE_RATE, 'tick', 'position odometry', raises='speed_noise'),
    Fault('drift rises', tuned.NOISE_RISE_RATE, 'tick', 'travels turns', raises='turn_noise'),
    Fault('drift rises', tuned.PUSH_RATE, 'early', 'position odometry', raises='speed_noise'),
    Fault('drift rises', tuned.PUSH_RATE, 'early', 'travels turns', raises='turn_noise'),
    Fault('drift rises', tuned.NOISE_RISE_RATE / 10, 'tick', 'position odometry', raises='position_drift'),
    Fault('drift rises', tuned.NOISE_RISE_RATE / 10, 'tick', 'travels', raises='heading_drift'),
)

# A height says nothing of the other axes, so its faults leave them alone.
OF_A_HEIGHT = (
    OUTLIERS[0],
    *(fault for fault in OFFSETS if not (fault.opens or fault.renews)),
    Fault('jump', tuned.JUMP_RATE, 'tick', steps=('height',)),
    Fault('manoeuvre', tuned.PUSH_RATE, 'second', kicks=('climb',)),
    *(fault for fault in NOISE_RISES if fault.raises == '.noise'),
)

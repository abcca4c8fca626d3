"""What the bank is told of a sensor."""

from typing import NamedTuple

from rolf_ros.core.faults import Fault
from rolf_ros.core.layout import NoiseScale, State


class Source(NamedTuple):
    """One input as one kind of sensor. An odometry message with a pose and a twist is two sources."""

    name: str
    kind: str
    axes: tuple[int, ...]  # those that it may ever give
    localiser: bool = False
    timed: bool = False  # its lag is given
    wanders: bool = False  # its error is mostly slow, as a satellite receiver's
    beside_inertial: bool = False  # nothing but an accelerometer can be held against it
    part_of: str = ''  # the input, if this is one of its slots for anchors or landmarks
    may_be_tilted: bool = False  # it is an IMU whose tilt on the robot is a state
    tilt_shows: bool = False  # and some other input shows that plainly
    side_slip_shows: bool = True  # something tells the course from the heading

    @property
    def input(self) -> str:
        """Its scales of noise are this input's."""
        return self.part_of or self.name


class Declaration(NamedTuple):
    """What a source adds to every hypothesis."""

    source: Source
    states: tuple[State, ...] = ()
    scales: tuple[NoiseScale, ...] = ()
    faults: tuple[Fault, ...] = ()
    is_absolute: bool = False  # the calibration and the scales of noise are learned from it
    is_compass: bool = False  # it holds the heading, even in dead reckoning
    sees_ground: bool = False  # it would see the robot being carried

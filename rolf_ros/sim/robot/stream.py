"""What every simulated sensor has in common: its clock, and the form of its output."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolf_ros.core.records import SECOND
from rolf_ros.maths.arrays import Array
from rolf_ros.messages.types import SensorMessage
from rolf_ros.schema import Place, Sensor
from rolf_ros.sim.robot.events import Fault, schedule
from rolf_ros.sim.robot.motion import STEP
from rolf_ros.sim.robot.scenario import Inertial, Wheels

Indices = NDArray[np.intp]

START = 1000.0  # the clock's reading when a run starts, s. A stamp of zero would mean "unstamped".
UNMEASURED = 1e6  # the variance of an axis that a sensor does not measure
MAP, ODOM, BASE = 'map', 'odom', 'base_link'
BUNCH_SPACING = 2e-5  # s between the stamps of messages that arrive together


class Stream(NamedTuple):
    """All that one sensor says in a run, and how a filter should be set up to hear it."""

    name: str
    sensor: Sensor
    arrivals: list[int]
    messages: Sequence[SensorMessage]
    faults: list[Fault]
    calibration: Mapping[str, float]
    landmarks: Mapping[str, Place] = MappingProxyType({})


class Delivery(NamedTuple):
    """Which of a sensor's readings are heard, and when."""

    rows: Indices
    stamps: list[int]
    arrivals: list[int]
    faults: list[Fault]


def deliver(
    sensor: Wheels | Inertial, name: str, time: Array, duration: float, random: np.random.Generator
) -> Delivery:
    """The readings taken at `time`, less those in a dropout. A bunch waits for its last reading."""
    dropouts = schedule(sensor.dropouts, 'dropout', name, duration, random)
    rows = np.arange(len(time) - len(time) % sensor.bunch)
    place = rows % sensor.bunch
    stamped = time[rows - place + sensor.bunch - 1] + place * BUNCH_SPACING
    for dropout in dropouts:
        heard = (stamped < dropout.start) | (stamped > dropout.end)
        rows, stamped = rows[heard], stamped[heard]
    return Delivery(rows, stamps(stamped), stamps(stamped + sensor.latency), dropouts)


def instants(rate: float, duration: float, random: np.random.Generator) -> Array:
    """Regular, and out of phase with the other sensors."""
    return np.arange(random.uniform(0.0, min(1 / rate, 0.5)), duration, 1 / rate, dtype=float)


def grid_rows(rate: float, duration: float, random: np.random.Generator) -> Indices:
    """As `instants`, but rows of the motion's grid, so that no reading is interpolated across a jump."""
    return np.unique(np.rint(instants(rate, duration, random) / STEP).astype(np.intp))


def stamps(time: Array) -> list[int]:
    return list(np.rint((START + time) * SECOND).astype(np.int64).tolist())


def diagonal(variances: Sequence[float]) -> tuple[float, ...]:
    """A row-major covariance."""
    return tuple(np.diag(variances).ravel().tolist())

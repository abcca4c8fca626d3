"""The bank's parts without a filter around them, to and from NumPy's arrays."""

import numpy as np

from rolf_ros.core.bank import editing
from rolf_ros.core.bank.bank import Bank
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.bank.structure import Structure
from rolf_ros.core.sensors.kinds import KINDS
from rolf_ros.core.sensors.nonholonomic import Nonholonomic


def kind_named(name):
    return Nonholonomic if name == Nonholonomic.NAME else KINDS[name]


def structure_of(robot, *sources):
    """Each source is a name, a kind and axes."""
    structure = Structure(robot)
    for source in sources:
        source = Source(*source)
        structure = structure.extended(kind_named(source.kind).declaration(structure.model, source))
    return structure


def sensors_of(structure):
    return [kind_named(source.kind)(structure, source, number) for number, source in enumerate(structure.sources)]


def sensor_of(robot, kind, axes, own_states=True):
    source = Source('sensor', kind, axes)
    structure = structure_of(robot, source) if own_states else Structure(robot)
    return kind_named(kind)(structure, source, 0)


def bank_of(structure, weights, x, Sigma):
    x = np.array(x, float)
    Sigma = np.broadcast_to(Sigma, x.shape + x.shape[-1:])
    hypotheses = [editing.single(structure, *each).leader() for each in zip(x, Sigma, strict=True)]
    bank = Bank(structure, hypotheses)
    editing.reweigh(bank, list(weights))
    return bank


def weights_of(hypotheses):
    return np.array([each.weight for each in hypotheses])

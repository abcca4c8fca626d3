"""Holding the pose while the robot stands, and learning the gyros' biases meanwhile. `rest.py` has the test."""

from collections.abc import Collection
from functools import partial

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.kalman import Observation, identity
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.prediction import rest as resting
from rolf_ros.core.rolf.prediction.channels import FORWARD, LEAST_NOISE, ChannelKey, Channels
from rolf_ros.core.rolf.prediction.rest import Rest
from rolf_ros.core.rolf.steps.restraint import restraint

_FEWEST_READINGS = 3


def judged(
    belief: Belief, channels: Channels, keys: Collection[ChannelKey], stamp: int
) -> tuple[Rest | None, Channels]:
    """The rest after a reading on `keys`. If a hold has just ended, also the marks since which motion is given back."""
    if belief.rest is None:
        for key in keys:
            channel = channels[key]
            if channel.quantity == FORWARD and abs(channel.raw) < tuned.CLEARLY * resting.deviation(channel):
                return resting.begun(channels, stamp), {}
        return None, {}
    rest = resting.including(belief.rest, channels, keys)
    if resting.holds(rest, channels, keys, partial(_bias, belief)) and (
        not rest.is_due(stamp) or resting.is_witnessed(channels, stamp)
    ):
        return rest, {}
    return None, resting.kept_back(rest, channels) if rest.standing else {}


def next_block(belief: Belief, rest: Rest) -> Belief:
    channels, stamp = belief.channels, belief.stamp
    if rest.standing:
        taught = _with_biases(belief, rest)
        return taught._replace(
            rest=rest._replace(older=rest.newer, newer=channels, block=stamp, settled=taught is not belief)
        )
    wheels = (key for key, channel in channels.items() if channel.quantity == FORWARD and channel.is_live(stamp))
    if all(channels[key].count >= rest.start[key].count + _FEWEST_READINGS for key in wheels):
        return belief._replace(rest=resting.begun(channels, stamp, standing=True))
    return belief


def _with_biases(belief: Belief, rest: Rest) -> Belief:
    """What the gyros read in the older block is their bias, less any turn that hides in the noise of the wheels."""
    rows: list[tuple[int, float, float]] = []
    for key, mark in rest.older.items():
        value, count = resting.mean(rest.newer[key], mark)
        if key[1] == 'gyro' and count:
            gyro = belief.channels[key]
            variance = max(gyro.noise, LEAST_NOISE) / count
            if not rest.from_the_start and (wheels := resting.wheels_beside(gyro, belief.channels)):
                turn, readings = resting.mean(rest.newer[wheels], rest.older[wheels])
                turn *= resting.hidden_turn(belief.channels[wheels], rest.start[wheels])
                value -= turn * gyro.sign * belief.channels[wheels].sign
                variance += resting.scatter(belief.channels[wheels], rest.start[wheels]) ** 2 / max(readings, 1)
            rows.append((_bias_entry(belief, key), value, variance))
    if not rows:
        return belief
    biases, values, variances = zip(*rows, strict=True)
    bank, H = belief.bank, identity(belief.bank.x.shape[1])[list(biases)]
    observation = Observation(values - bank.x @ H.T, H[None], np.diag(variances)[None])
    return belief.updated(observation, None, np.zeros((bank.levels.shape[1], len(rows))), restraint(bank))


def _bias(belief: Belief, key: ChannelKey) -> tuple[float, float]:
    i = _bias_entry(belief, key)
    return belief.bank.x.item(0, i), max(belief.bank.Sigma.item(0, i, i), 0.0) ** 0.5


def _bias_entry(belief: Belief, key: ChannelKey) -> int:
    return belief.structure.model.layout.slices[f'{key[0]}.gyro_bias.{"xyz"[key[2] - 3]}'].start

"""What becomes of a twist, an acceleration or an increment. Most only join the sums that drive the next prediction."""

import math
from functools import partial

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.filter import Snapshot
from rolf_ros.core.kalman import identity, sandwich
from rolf_ros.core.records import SECOND, Measurement, Update
from rolf_ros.core.rolf import episodes, placing, rate_updates
from rolf_ros.core.rolf import rest as resting
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.channels import ACCELERATION, FORWARD, Channel, ChannelKey, Channels, heard
from rolf_ros.core.rolf.corrections import Corrector
from rolf_ros.core.rolf.motion import PROCESS_NOISE
from rolf_ros.core.rolf.predictor import Hooked, Predictor
from rolf_ros.core.rolf.structure import SourceKey
from rolf_ros.core.sensors.base import Source
from rolf_ros.schema import BLOCKS

_SLOW = tuned.SLOW_PERIOD * SECOND


class Rates:
    def __init__(self, predictor: Predictor, corrector: Corrector) -> None:
        self._predictor, self._corrector = predictor, corrector
        stated = predictor.settings.process_noise
        names = (*BLOCKS['twist'], *BLOCKS['acceleration'])
        triples = (getattr(stated, name) or getattr(PROCESS_NOISE, name) for name in names)
        self._walk = [q for triple in triples for q in triple]  # by quantity

    def fuse(
        self, snapshot: Snapshot[Belief], belief: Belief, key: SourceKey, reading: Measurement
    ) -> tuple[Belief, Update]:
        predictor, stamp, (name, role) = self._predictor, reading.stamp, key
        gain = omega2 = 1.0
        if predictor.has_hooks:
            belief, omega2, gain = self._weighed_by_caller(snapshot, belief, key, reading)
        keys, before = [(name, role, axis) for axis in reading.axes], belief.channels
        channels = heard(before, role, reading, gain)
        new = [channels[each] for each in keys]
        since = min(before[each].stamp if each in before else -math.inf for each in keys)
        update = self._record(reading, new, [before.get(each) for each in keys], omega2)

        rest, given_back = self._rest(belief, channels, keys, stamp), belief.standing
        given_back = given_back and rest is None
        if stamp - since > _SLOW or role == 'increment' or given_back or self._needs_clone(belief, reading):
            belief = predictor.advance(snapshot, belief, stamp)  # with what was read before this
        kept_back = (
            resting.kept_back(resting.including(belief.rest, channels, keys), channels)
            if given_back and belief.rest
            else {}
        )
        belief = belief._replace(channels=channels, readings={**belief.readings, key: reading}, rest=rest)

        if stamp - since > _SLOW or role == 'increment':
            belief, update = self._as_measurement(
                belief, key, reading, before, update, skip=set(kept_back) if role != 'increment' else set()
            )
        elif self._needs_clone(belief, reading):
            belief, _ = self._bridge(belief, reading, stamp)
        if given_back:
            belief = predictor.advance(snapshot, belief._replace(marks={**belief.marks, **kept_back}), stamp)
        elif rest and resting.is_due(rest, stamp):
            belief = self._next_block(predictor.advance(snapshot, belief, stamp), rest)
        elif predictor.is_due(
            belief, stamp, max(abs(each.value) * (3 <= each.quantity < ACCELERATION) for each in new)
        ):
            belief = predictor.advance(snapshot, belief, stamp)

        if role == 'odometer' and belief.structure.model.accelerates and since > -math.inf:
            belief, update = self._beside_accelerometer(snapshot, belief, key, reading, update)
        if update.outcome != 'fused' or belief.runs:
            belief, update = _with_episodes(belief, update, new, [before.get(each) for each in keys])
        return belief, update

    def _record(self, reading: Measurement, new: list[Channel], old: list[Channel | None], omega2: float) -> Update:
        """The innovation of a rate that drives the prediction is its change since the last reading."""
        e, S, scale, outcome = [], [], 0.0, 'fused' if omega2 >= 0.5 else 'outlier'
        for channel, last in zip(new, old, strict=True):
            last = last or channel
            e.append(channel.raw - last.value)
            S.append(
                2 * max(channel.stated, channel.noise)
                + self._walk[channel.quantity] * (channel.stamp - last.stamp) / SECOND
            )
            scale = max(scale, channel.noise / channel.stated)
            if channel.frozen or channel.overruled:
                outcome, omega2 = 'frozen' if channel.frozen else 'outlier', 0.0
        return Update(reading, outcome, omega2, 1.0, np.array(e), identity(len(S)) * S, scale)

    def _weighed_by_caller(
        self, snapshot: Snapshot[Belief], belief: Belief, key: SourceKey, reading: Measurement
    ) -> tuple[Belief, float, float]:
        """ω², and the share of its Kalman gain that the reading keeps with R / ω²."""
        residual = belief.structure.sensors[key].residual
        if reading.block == 'acceleration':  # the state's acceleration includes gravity
            in_state = self._predictor.felt(belief, reading.stamp).inertial.gravity
            reading = reading._replace(gravity=reading.gravity - in_state)
        belief, omega2 = self._predictor.advance_to(snapshot, belief, reading.stamp, Hooked(reading, residual))
        _, H, R = residual(belief.bank.x[0], reading)
        predicted, noise = float(sandwich(H, belief.bank.Sigma[0]).trace()), float(R.trace())
        return belief, omega2, min(1.0, omega2 * (predicted + noise) / (omega2 * predicted + noise))

    def _as_measurement(
        self,
        belief: Belief,
        key: SourceKey,
        reading: Measurement,
        before: Channels,
        update: Update,
        skip: set[ChannelKey],
    ) -> tuple[Belief, Update]:
        """An increment, a first reading, or one that comes too long after the last to be joined to it by a line."""
        (name, role), stamp, channels = key, reading.stamp, belief.channels
        keys = [(name, role, axis) for axis in reading.axes]
        since = max(before[each].stamp if each in before else 0 for each in keys)
        felt = self._predictor.felt(belief, stamp).quantities if role == 'odometer' else frozenset()
        belief = belief._replace(marks={**belief.marks, **{each: channels[each] for each in keys}})
        age = (stamp - since) / SECOND / 2 if since else 0.0
        if reading.path and not belief.standing:
            belief, bridged = self._bridge(belief, reading, since or stamp)
            age *= not bridged
        if role == 'increment':
            reading = rate_updates.since_clone(belief, key, reading)
            age, since = reading.span / SECOND, stamp - reading.span
            if age > 3 * max(channels[keys[0]].period, tuned.SLOW_PERIOD) / 2:
                belief = belief._replace(bridged=stamp)
        elif age > self._predictor.settings.coasting_limit and age > 2 * channels[keys[0]].period:
            age = 0.0  # the speed read after a silence must not be taken to have lasted through it
        if reading.block == 'acceleration' and not since:
            belief = placing.levelled(belief, reading, self._predictor.settings)

        def is_wanted(each: ChannelKey) -> bool:
            channel = channels[each]
            if channel.quantity in felt:
                return channel.count == 1
            held = belief.standing and channel.quantity < ACCELERATION and role != 'increment'
            return not (held or channel.frozen or channel.overruled or each in skip)

        axes, values = tuple(each[2] for each in keys if is_wanted(each)), list(reading.values)
        if axes and (role != 'increment' or reading.span):
            for axis in axes:
                values[axis] = channels[name, role, axis].value
            gravity = reading.gravity and reading.gravity - self._predictor.felt(belief, stamp).inertial.gravity
            believed = reading._replace(axes=axes, values=values, gravity=gravity)
            belief, seen = rate_updates.measure(self._predictor, belief, key, believed, role, age, since)
            if axes == reading.axes and update.weight == 1.0:
                update = update._replace(innovation=seen.e, innovation_covariance=seen.R)
        return belief.cloned(key) if role == 'increment' else belief, update

    def _needs_clone(self, belief: Belief, reading: Measurement) -> bool:
        return bool(reading.path) and reading.stamp - belief.clones.get((reading.sensor, 'bridge'), 0) > 2 * _SLOW

    def _bridge(self, belief: Belief, reading: Measurement, since: int) -> tuple[Belief, bool]:
        assert reading.path is not None
        if (reading.sensor, 'bridge') not in belief.structure.sensors:
            belief = belief.with_source(Source(reading.sensor, 'bridge', reading.path.axes))
        belief, bridged = rate_updates.bridge(self._predictor, belief, reading, since)
        return belief._replace(bridged=reading.stamp) if bridged else belief, bridged

    def _beside_accelerometer(
        self, snapshot: Snapshot[Belief], belief: Belief, key: SourceKey, reading: Measurement, update: Update
    ) -> tuple[Belief, Update]:
        """The accelerometer drives the velocity, so the speeds correct it. The bank judges which of the two errs."""
        felt, values, covariance = (
            self._predictor.felt(belief, reading.stamp).quantities,
            list(reading.values),
            [0.0] * 36,
        )
        axes = []
        for axis in reading.axes:
            channel = belief.channels[(*key, axis)]
            if channel.quantity in felt and not (channel.frozen or channel.overruled):
                values[axis], covariance[7 * axis] = channel.value, channel.variance(learned=True)
                axes.append(axis)
        if not axes:
            return belief, update
        speeds = reading._replace(axes=tuple(axes), values=values, covariance=covariance)
        belief, corrected = self._corrector.fuse_speeds(snapshot, belief, key, speeds)
        return belief, update._replace(inflation=corrected.inflation, episodes=corrected.episodes)

    def _rest(self, belief: Belief, channels: Channels, keys: list[ChannelKey], stamp: int) -> resting.Rest | None:
        if belief.rest is None:
            first = channels[keys[0]]
            may_begin = first.quantity == FORWARD and abs(first.value) < tuned.CLEARLY * resting.deviation(first)
            return resting.begun(channels, stamp) if may_begin else None
        rest = resting.including(belief.rest, channels, keys)
        if not resting.holds(rest, channels, keys, partial(_bias, belief)):
            return None
        return None if resting.is_due(rest, stamp) and not resting.is_witnessed(channels, stamp) else rest

    def _next_block(self, belief: Belief, rest: resting.Rest) -> Belief:
        channels, stamp = belief.channels, belief.stamp
        if rest.standing:
            taught = rate_updates.learn_biases(belief, rest)
            return taught._replace(
                rest=rest._replace(older=rest.newer, newer=channels, block=stamp, settled=taught is not belief)
            )
        enough = all(
            each.count >= rest.start[key].count + 3
            for key, each in channels.items()
            if each.quantity == FORWARD and each.is_live(stamp)
        )
        return belief._replace(rest=resting.begun(channels, stamp, standing=True)) if enough else belief


def _bias(belief: Belief, key: ChannelKey) -> tuple[float, float]:
    (i,) = belief.structure.sensors[key[:2]].own(f'gyro_bias.{"xyz"[key[2] - 3]}')
    return belief.bank.x.item(0, i), max(belief.bank.Sigma.item(0, i, i), 0.0) ** 0.5


def _with_episodes(
    belief: Belief, update: Update, new: list[Channel], old: list[Channel | None]
) -> tuple[Belief, Update]:
    errors = [abs(channel.raw - channel.value) + 1e-9 * channel.frozen for channel in new]
    worst = errors.index(max(errors))
    confirmed = any(
        last and last.overruled and abs(channel.raw - last.raw) < abs(channel.raw - last.value)
        for channel, last in zip(new, old, strict=True)
    )
    size = abs(new[worst].raw) if new[worst].frozen else errors[worst]
    runs, told = episodes.after_rate(belief.runs, update, size, update.measurement.axes[worst], confirmed)
    return belief._replace(runs=runs), update._replace(episodes=update.episodes + told) if told else update

"""What becomes of a twist, an acceleration or an increment. Most only join the sums that drive the next prediction."""

from collections.abc import Iterable

from rolf_ros.core import coasting
from rolf_ros.core import constants as tuned
from rolf_ros.core.control import Command
from rolf_ros.core.filter import Snapshot
from rolf_ros.core.kalman import sandwich
from rolf_ros.core.records import SECOND, Measurement, Update
from rolf_ros.core.rolf import episodes
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.hypotheses.structure import SourceKey
from rolf_ros.core.rolf.prediction.channels import ACCELERATION, Channels, heard
from rolf_ros.core.rolf.prediction.noise import PROCESS_NOISE
from rolf_ros.core.rolf.steps import slow_rates, standstill
from rolf_ros.core.rolf.steps.corrections import Corrector
from rolf_ros.core.rolf.steps.predictor import Hooked, Predictor
from rolf_ros.schema import BLOCKS

_SLOW = tuned.SLOW_PERIOD * SECOND


class Rates:
    def __init__(self, predictor: Predictor, corrector: Corrector) -> None:
        self._predictor, self._corrector = predictor, corrector
        stated, names = predictor.settings.process_noise, (*BLOCKS['twist'], *BLOCKS['acceleration'])
        self._walk = [q / SECOND for name in names for q in getattr(stated, name) or getattr(PROCESS_NOISE, name) or ()]
        self._driving: dict[tuple[str, str], SourceKey] = {}  # by input and block, the sources that `integrate` takes

    def integrate(
        self, snapshot: Snapshot[Belief], events: Iterable[Measurement | Command]
    ) -> tuple[Snapshot[Belief], list[Update]]:
        """The first events, for as long as `fuse` would only add each to its channels. That is most of all readings."""
        belief, predictor, updates = snapshot.belief, self._predictor, []
        channels, readings, periods = dict(belief.channels), dict(belief.readings), dict(snapshot.periods)
        due, rest = belief.due, belief.rest
        for reading in events:
            if isinstance(reading, Command) or (key := self._driving.get(reading[1:3])) is None or key not in readings:
                break
            stamp = reading.stamp
            if belief.stamp < due < stamp or reading[1:3] in belief.runs or (rest and rest.is_due(stamp)):
                break
            if reading.path and slow_rates.needs_clone(belief, reading):
                break
            changes = heard(channels, key[1], reading)
            update, since, turn_rate = self._record(reading, channels, changes, 1.0)
            if not since or stamp - since > _SLOW or update.outcome != 'fused':
                break
            after = channels | changes
            if (rest or reading.axes[0] < 3) and standstill.judged(belief, after, changes, stamp)[0] is not rest:
                break
            channels, readings[key] = after, reading
            coasting.note_reading(periods, reading, predictor.settings)
            due = stamp if predictor.is_due(belief, stamp, turn_rate) else due
            updates.append(update)
        if not updates:
            return snapshot, updates
        belief = belief._replace(channels=channels, readings=readings, due=due)
        return Snapshot(belief, snapshot.seen, periods, snapshot.references, snapshot.command, snapshot.ranges), updates

    def fuse(
        self, snapshot: Snapshot[Belief], belief: Belief, key: SourceKey, reading: Measurement
    ) -> tuple[Belief, Update]:
        predictor, stamp, (name, role) = self._predictor, reading.stamp, key
        gain = omega2 = 1.0
        if belief.stamp < belief.due < stamp:  # only now, so that all that came with that stamp has shared one step
            belief = predictor.advance(snapshot, belief, belief.due)
        if predictor.has_hooks:
            belief, omega2, gain = self._weighed_by_caller(snapshot, belief, key, reading)
        before, changes = belief.channels, heard(belief.channels, role, reading, gain)
        channels = {**before, **changes}
        update, since, turn_rate = self._record(reading, before, changes, omega2)

        # Two readings that are far apart cannot be joined by a line. The later is then a measurement of the rate.
        is_measurement = not since or stamp - since > _SLOW or role == 'increment'
        rest, kept_back = standstill.judged(belief, channels, changes, stamp)
        ends_hold = bool(kept_back)
        if ends_hold and is_measurement and since:
            period = channels[name, role, reading.axes[0]].period
            if reading.path or stamp - since > 3 * period * SECOND:  # nothing spans that gap
                kept_back = {each: mark for each, mark in kept_back.items() if each not in changes}
        if is_measurement or ends_hold or (reading.path and slow_rates.needs_clone(belief, reading)):
            belief = predictor.advance(snapshot, belief, stamp).with_rates(channels, key, reading, rest)
            if is_measurement:
                belief, update = slow_rates.fuse(predictor, belief, key, update, before, kept_back)
            elif reading.path:
                belief, _ = slow_rates.bridge(predictor, belief, reading, stamp)
        else:
            belief = belief.with_rates(channels, key, reading, rest)

        if kept_back:
            belief = predictor.advance(snapshot, belief._replace(marks={**belief.marks, **kept_back}), stamp)
        elif rest and rest.is_due(stamp):
            belief = standstill.next_block(predictor.advance(snapshot, belief, stamp), rest)
        elif belief.due != stamp and predictor.is_due(belief, stamp, turn_rate):
            belief = belief._replace(due=stamp)

        if role == 'odometer' and predictor.accelerates:
            belief, update = self._beside_accelerometer(snapshot, belief, key, update) if since else (belief, update)
        elif role != 'increment' and not predictor.has_hooks:
            self._driving[name, reading.block] = key
        if update.outcome != 'fused' or (name, reading.block) in belief.runs:
            belief, update = _with_episodes(belief, update, before, changes)
        return belief, update

    def _record(
        self, reading: Measurement, before: Channels, changes: Channels, omega2: float
    ) -> tuple[Update, int, float]:
        """The innovation of a rate that drives the prediction is its change since the last reading.

        Also the stamp of that reading, which is 0 if there was none, and the fastest turn rate.
        """
        e, S, scale, turn_rate, since, walk = [], [], 0.0, 0.0, reading.stamp, self._walk
        outcome = 'fused' if omega2 >= 0.5 else 'outlier'
        for key, channel in changes.items():
            last, (quantity, _, stamp, value, raw, stated, noise) = before.get(key), channel[:7]
            then, held = (last.stamp, last.value) if last else (0, raw)
            e.append(raw - held)
            S.append(2.0 * (stated if stated > noise else noise) + (walk[quantity] * (stamp - then) if last else 0.0))
            if noise > scale * stated:
                scale = noise / stated
            if then < since:
                since = then
            if 3 <= quantity < ACCELERATION:
                turn_rate += abs(value)
            if channel.frozen or channel.overruled:
                outcome, omega2 = 'frozen' if channel.frozen else 'outlier', 0.0
        return tuple.__new__(Update, (reading, outcome, omega2, 1.0, e, S, scale, ())), since, turn_rate

    def _weighed_by_caller(
        self, snapshot: Snapshot[Belief], belief: Belief, key: SourceKey, reading: Measurement
    ) -> tuple[Belief, float, float]:
        """ω², and the share of its Kalman gain that the reading keeps with R / ω²."""
        residual, predictor = belief.structure.sensors[key].residual, self._predictor
        reading = predictor.felt(belief, reading.stamp).applied_to(reading)
        belief, omega2 = predictor.advance_to(snapshot, belief, reading.stamp, Hooked(reading, residual))
        if (*key, reading.axes[0]) not in belief.channels:  # a first reading has nothing to be held against
            return belief, 1.0, 1.0
        _, H, R = residual(belief.bank.x[0], reading)
        last = belief.channels[(*key, reading.axes[0])]
        walk = self._walk[last.quantity] * (reading.stamp - last.stamp) * len(R)
        predicted, noise = max(float(sandwich(H, belief.bank.Sigma[0]).trace()), walk), float(R.trace())
        return belief, omega2, min(1.0, omega2 * (predicted + noise) / (omega2 * predicted + noise))

    def _beside_accelerometer(
        self, snapshot: Snapshot[Belief], belief: Belief, key: SourceKey, update: Update
    ) -> tuple[Belief, Update]:
        """The accelerometer drives the velocity, so the speeds correct it. The bank judges which of the two errs."""
        reading, axes, covariance, is_steady = update.measurement, [], [0.0] * 36, True
        felt, values = self._predictor.felt(belief, reading.stamp).quantities, list(reading.values)
        for axis in reading.axes:
            channel = belief.channels[(*key, axis)]
            if channel.quantity in felt and not (channel.frozen or channel.overruled):
                values[axis], covariance[7 * axis] = channel.value, channel.variance(learned=True)
                is_steady &= (channel.value - channel.smooth) ** 2 < tuned.SURPRISE**2 * channel.variance(learned=True)
                axes.append(axis)
        if not axes:
            return belief, update
        speeds = reading._replace(axes=tuple(axes), values=values, covariance=covariance)
        belief, corrected = self._corrector.fuse_speeds(snapshot, belief, key, speeds, is_steady)
        return belief, update._replace(inflation=corrected.inflation, episodes=corrected.episodes)


def _with_episodes(belief: Belief, update: Update, before: Channels, changes: Channels) -> tuple[Belief, Update]:
    sizes = [abs(channel.raw if channel.frozen else channel.raw - channel.value) for channel in changes.values()]
    confirmed = any(
        last and last.overruled and abs(channel.raw - last.raw) < abs(channel.raw - last.value)
        for last, channel in zip(map(before.get, changes), changes.values(), strict=True)
    )
    axis = update.measurement.axes[sizes.index(max(sizes))]
    runs, told = episodes.after_rate(belief.runs, update, max(sizes), axis, confirmed)
    return belief._replace(runs=runs), update._replace(episodes=update.episodes + told) if told else update

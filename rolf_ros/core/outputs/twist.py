"""The twist for a controller. The state holds the last readings, noise and all, since the pose is their integral.

With z the low-passed readings, C their slopes by the rates r, and K the weighted least-squares gain:

    r ← r + K (calibrated z − C r)

A slow reading has been fused as a measurement instead, and only that reading's noise is taken out.

The twist is over the ground, so it includes any current. A push or a slip counts only once fixes have borne it out for
`CONFIRMED`, because the start of an offset looks the same.
"""

from rolf_ros.core.constants import CRAWL
from rolf_ros.core.motion.preintegration import Channel, Linear, as_believed, least_squares_gain
from rolf_ros.core.records import ACCELERATION, Stamp
from rolf_ros.core.scene import ground_view
from rolf_ros.core.state import FilterState
from rolf_ros.maths.matrices import Matrix, Vector, identity_matrix


def filter_twist(state: FilterState, x: Vector, Sigma: Matrix, stamp: Stamp, own: Vector, covariance: Matrix) -> None:
    """Change the rates in `own`, and their `covariance`. The calibration is that in x, with the covariance Σ."""
    channels, y, H = _live_rows(state, x, stamp)
    if not channels:
        return
    structure = state.bank.structure
    first = structure.robot.pose_size
    count = len(structure.rates)
    C = H.block(0, first, H.height, count)
    errors = _calibration_errors(state, x, H, C)
    offsets = errors.times(x)

    z = Vector(len(channels))
    variances = Vector(len(channels))  # as in a Kalman filter, a gain k leaves k times a reading's variance
    drives = Vector(len(channels))
    for i, channel in enumerate(channels):
        kappa = x.values[channel.of.kappa] if channel.of.kappa >= 0 else 0.0
        if channel.of.drives and not channel.is_slow():
            drives.values[i] = 1.0
            z.values[i] = (1 + kappa) * channel.low_pass.value - kappa * y[i] - offsets.values[i]
            k = max(channel.low_pass.gain, channel.low_pass.after_step)
            variances.values[i] = k * channel.variance(structure.has_fixes) + channel.withheld
        else:
            z.values[i] = (1 + kappa) * (channel.low_pass.value - channel.value)

    K: Matrix = least_squares_gain(structure.robot, C, _weights(channels))
    K_driven = K.with_columns_scaled(drives)
    kept: Matrix = identity_matrix(count, count)
    kept.add(K_driven.product(C), -1.0)

    rates = Vector(count)
    for j in range(count):
        rates.values[j] = own.values[first + j]
    rates = kept.times(rates)
    rates.add(K.times(z), 1.0)
    of_rates = kept.sandwich(covariance.block(first, first, count, count))
    of_rates.add(K.with_columns_scaled(variances).product_transposed(K), 1.0)
    of_rates.add(K_driven.product(errors).sandwich(Sigma), 1.0)

    for i in range(count):
        own.values[first + i] = rates.values[i]
        covariance.clear_row(first + i)
        for j in range(first):
            covariance.put(j, first + i, 0.0)
    covariance.add_block(structure.rates, of_rates, 1.0)


def _live_rows(state: FilterState, x: Vector, stamp: Stamp) -> tuple[list[Channel], list[float], Matrix]:
    """The live channels of the twist, with their y and H. The bank filters the speeds beside an accelerometer."""
    speeds = state.rates.inertial(stamp).speeds
    channels: list[Channel] = []
    y: list[float] = []
    H = Matrix(len(state.rates.channels), x.size)
    for source, heard in state.rates.sources.items():
        own = []
        for axis in sorted(heard.numbers):
            channel = state.rates.channels[heard.numbers[axis]]
            if channel.of.rate < ACCELERATION and channel.of.rate not in speeds and channel.is_live(stamp):
                own.append(channel)
        if own:
            channels += own
            reading = as_believed(heard.reading, own)
            linear: Linear = state.sensors[source].linearised(x, reading, 0.0)
            if state.sensors[source].source.may_be_tilted:
                state.sensors[source].allow_for_tilt(linear, x, reading)
            for k in range(linear.y.size):
                H.add_row(len(y), linear.H, k, 1.0)
                y.append(linear.y.values[k])
    return channels, y, H.resized(len(y), x.size)


def _calibration_errors(state: FilterState, x: Vector, H: Matrix, C: Matrix) -> Matrix:
    """Each reading less its rate over the ground, as a linear function of x. No sensor reports a push or a current."""
    structure = state.bank.structure
    view: Matrix = ground_view(structure, x, False)
    errors = H.copy()
    errors.add(C.product(view.block(structure.robot.pose_size, 0, C.width, x.size)), -1.0)
    return errors


def _weights(channels: list[Channel]) -> Vector:
    """Given that a turn may begin."""
    sizes = Vector(ACCELERATION)
    for channel in channels:
        sizes.values[channel.of.rate] = max(sizes.values[channel.of.rate], abs(channel.value))
    weights = Vector(len(channels))
    for i, channel in enumerate(channels):
        weights.values[i] = 1 / channel.density(max(sizes.values[channel.of.rate], CRAWL))
    return weights

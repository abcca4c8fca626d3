"""The worked example of docs/method.md: prints its table, and draws its figure.

    scripts/env python benchmarks/worked_example.py docs/images/method.png

A robot drives along x. Its fixes step sideways, for one of three causes that the first of them cannot tell apart.
"""

import argparse
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rolf_ros import Filter
from rolf_ros.core.faults import OFFSET
from rolf_ros.files import atomic_file

RATE = 5  # Hz, of the wheels and of the fixes
NOISE = 0.1  # m, of a fix
STEP = 3.0  # m
BEFORE, AFTER = 20, 6  # s of driving on either side of the step
TABLE_TIMES = (-0.2, 0.0, 0.2, 2.0, 3.4, 6.0)


class Cause(NamedTuple):
    title: str
    duration: float  # s for which the fixes stay aside
    is_real: bool


OUTLIER = Cause('One bad fix', 1 / RATE, False)
BURST = Cause('Multipath for 2 s', 2.0, False)
CARRIED = Cause('The robot is carried', math.inf, True)


class Moment(NamedTuple):
    """Just after one fix. Positions are sideways."""

    time: float  # since the step
    truth: float
    fix: float
    estimate: float
    bound: float
    status: str
    offset: float  # the probability that the fixes are offset
    jump: float  # and that the robot has moved


def probabilities(robot: Filter) -> tuple[float, float]:
    """Of an offset and of a jump. The bank is not public, so this reaches inside."""
    bank = robot._pipeline._state.estimators.world.history.newest().bank  # type: ignore[union-attr]
    offset = jump = 0.0
    for hypothesis in bank.hypotheses:
        if hypothesis.x.at(bank.structure.position[1]) > STEP / 2:
            jump += hypothesis.weight
        elif any(mode.endswith(OFFSET) for mode in hypothesis.modes(bank.structure)):
            offset += hypothesis.weight
    return offset, jump


def drive(cause: Cause, method: str = 'rolf', gate: float | None = None) -> list[Moment]:
    fixes: dict[str, Any] = {'type': 'pose', 'fuse': ['position', 'orientation']}
    if gate is not None:
        fixes['rejection_threshold'] = {'pose': gate}
    wheels = {'type': 'twist', 'fuse': ['linear_velocity', 'angular_velocity.z']}
    robot = Filter({'world_frame': 'map', 'robust': {'method': method}, 'sensors': {'wheels': wheels, 'fixes': fixes}})
    random = np.random.default_rng(0)

    moments = []
    for k in range(-BEFORE * RATE, AFTER * RATE + 1):
        time = k / RATE
        step = STEP if 0 <= time < cause.duration else 0.0
        speed, turn_rate, yaw = random.normal([1.0, 0.0, 0.0], 0.02)
        fix = random.normal([BEFORE + time, step], NOISE)
        robot.update('wheels', time, linear_velocity=[speed, 0.0], angular_velocity=turn_rate, variance=0.02**2)
        variance = {'position': NOISE**2, 'orientation': 0.02**2}
        robot.update('fixes', time, position=fix, orientation=yaw, variance=variance)

        state = robot.estimate()
        assert state is not None
        truth = step if cause.is_real else 0.0
        published = (state.position[1], state.position_bound, state.status)
        moments.append(Moment(time, truth, fix[1], *published, *probabilities(robot)))
    return moments


def table(moments: list[Moment]) -> list[str]:
    """Markdown rows."""
    rows = []
    for moment in moments:
        if moment.time in TABLE_TIMES:
            chances = (1 - moment.offset - moment.jump, moment.offset, moment.jump)
            cells = [f'{moment.time:.1f}', *[f'{abs(chance):.2f}' for chance in chances]]
            cells += [f'{moment.estimate:.2f}', f'{moment.bound:.1f}', f'`{moment.status}`']
            rows.append(f'| {" | ".join(cells)} |')
    return rows


def draw(path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 5), layout='constrained')
    axes = figure.subplots(2, 3, sharex=True, sharey='row', height_ratios=(3, 2))
    for cause, (top, bottom) in zip((OUTLIER, BURST, CARRIED), axes.T, strict=True):
        time, truth, fix, estimate, _, _, offset, jump = map(np.array, zip(*drive(cause), strict=True))
        top.step(time, truth, where='post', color='0.85', linewidth=7, label='truth')
        top.plot(time, fix, '.', color='black', markersize=4, label='fixes')
        top.plot(time, [each.estimate for each in drive(cause, 'ekf')], color='#e69f00', label='plain EKF')
        top.plot(time, [each.estimate for each in drive(cause, 'ekf', 5.0)], '--', color='#d02020', label='gated EKF')
        top.plot(time, estimate, color='#0050d0', label='rolf')
        top.set(title=cause.title, xlim=(-1, AFTER))
        labels = ('no fault, or outliers', 'offset', 'jump')
        bottom.stackplot(time, 1 - offset - jump, offset, jump, labels=labels, colors=('0.9', '#cc79a7', '#009e73'))
        bottom.set(xlabel='time since the step (s)', ylim=(0, 1))

    axes[0, 0].set_ylabel('sideways position (m)')
    axes[1, 0].set_ylabel("rolf's probabilities")
    axes[0, 0].legend(loc='upper right')
    axes[1, 0].legend(loc='upper right')
    with atomic_file(path) as draft:
        figure.savefig(draft, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument('figure', type=Path, nargs='?', help='the PNG file to write')
    figure = parser.parse_args().figure
    print('\n'.join(table(drive(CARRIED))))
    if figure:
        draw(figure)


if __name__ == '__main__':
    main()

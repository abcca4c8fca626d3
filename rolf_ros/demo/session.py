"""scripts/demo: runs the launch's nodes as separate processes, listens to them, and reports their errors."""

import argparse
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from tqdm import tqdm

from rolf_ros.demo import results
from rolf_ros.demo.feeds import FIXES, TRUTH
from rolf_ros.demo.launching import BASELINES, NodePlan, Plan, find_file, plan
from rolf_ros.errors import InputError
from rolf_ros.files import atomic_file, check_output
from rolf_ros.node.spin import Running, run

CHECKOUT = Path(__file__).resolve().parents[2]
PATIENCE = 60.0  # s for a node to appear, on a slow machine
SHORTEST = 2.0  # s


class Child:
    """One node's process. Its output is kept for the case that it dies."""

    def __init__(self, node: NodePlan, folder: Path) -> None:
        self._name = f'{node.namespace}/{node.name}'
        self._log = folder / f'{self._name.replace("/", "-")}.log'
        with self._log.open('w') as log:
            command = [node.executable, '--ros-args', *node.ros_arguments()]
            environment = {**os.environ, 'ROS_LOG_DIR': str(folder)}
            self._process = subprocess.Popen(command, stdout=log, stderr=log, env=environment)

    def check(self) -> None:
        if self._process.poll() is not None:
            raise InputError(f'{self._name} stopped with status {self._process.returncode}:\n{self._log.read_text()}')

    def stop(self) -> None:
        self._process.send_signal(signal.SIGINT)
        try:
            self._process.wait(10)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


class Recorder(Node):
    """Keeps t, x and y of the truth, the fixes and each filter's output."""

    def __init__(self, launch: Plan) -> None:
        super().__init__('rolf_demo')
        main, *baselines = launch.nodes[:-1]
        self.filters = dict(zip(BASELINES, baselines, strict=True))
        method = launch.settings.robust.method
        self.filters[f'{method} (file)' if method in BASELINES else method] = main
        self.truth = self._record(Odometry, f'{main.namespace}/{TRUTH}')
        self.rows = {results.RAW: self._record(PoseWithCovarianceStamped, f'{main.namespace}/{FIXES}')}
        for name, node in self.filters.items():
            self.rows[name] = self._record(Odometry, f'{node.namespace}/odometry/filtered')

    def sees_every_filter(self) -> bool:
        return all(self.count_publishers(f'{node.namespace}/odometry/filtered') for node in self.filters.values())

    def silent(self) -> list[str]:
        return [name for name in self.filters if not self.rows[name]] + ([] if self.truth else ['the simulator'])

    def _record(self, message_type: type, topic: str) -> list[tuple[float, float, float]]:
        rows = []

        def keep(message: Any) -> None:
            stamp, position = message.header.stamp, message.pose.pose.position
            rows.append((stamp.sec + stamp.nanosec * 1e-9, position.x, position.y))

        self.create_subscription(message_type, topic, keep, 300)
        return rows


class Session:
    def __init__(self, recorder: Recorder, running: Running) -> None:
        self._recorder, self._running = recorder, running
        self._children: list[Child] = []

    def play(self, launch: Plan, seconds: float) -> None:
        """The simulator starts last, so that no filter joins the run late."""
        *filters, simulator = launch.nodes
        recorder, truth = self._recorder, self._recorder.truth
        with tempfile.TemporaryDirectory(prefix='rolf_demo_') as folder, ExitStack() as stack:
            for node in filters:
                stack.enter_context(self._started(node, Path(folder)))
            self._wait(recorder.sees_every_filter, lambda: 'the filters did not appear on the ROS graph')
            stack.enter_context(self._started(simulator, Path(folder)))
            self._wait(lambda: not recorder.silent(), lambda: f'nothing came from {", ".join(recorder.silent())}')
            start = truth[-1][0]
            with tqdm(total=math.ceil(seconds), unit='s', leave=False, disable=None) as bar:
                for goal in (*range(1, math.ceil(seconds)), seconds):
                    self._wait(partial(_reaches, truth, start + goal), lambda: 'the simulator fell silent')
                    bar.update()

    @contextmanager
    def _started(self, node: NodePlan, folder: Path) -> Iterator[None]:
        child = Child(node, folder)
        self._children.append(child)
        try:
            yield
        finally:
            child.stop()

    def _wait(self, condition: Callable[[], bool], failure: Callable[[], str]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            rclpy.spin_once(self._recorder, timeout_sec=0.1)
            if not self._running():
                raise KeyboardInterrupt
            for child in self._children:
                child.check()
            if time.monotonic() > deadline:
                raise InputError(f'{failure()} within {PATIENCE:g} s. Do the inputs name the topics of the simulator?')


def _reaches(rows: list[tuple[float, float, float]], stamp: float) -> bool:
    return rows[-1][0] >= stamp


def _demonstrate(args: argparse.Namespace, launch: Plan, recorder: Recorder, running: Running) -> None:
    print(f'Running the simulator and {len(recorder.filters)} filters for {args.seconds:g} s.', flush=True)
    Session(recorder, running).play(launch, args.seconds)
    recordings = {name: np.array(rows) for name, rows in recorder.rows.items() if rows}
    tracks = results.scored(np.array(recorder.truth), recordings)
    print(f'\n{results.error_table(tracks)}\n', flush=True)
    with atomic_file(args.plot, [args.params]) as draft:
        results.plot(tracks).savefig(draft, dpi=100, format='png')
    print(f'Plot: {args.plot.absolute()}')


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog='scripts/demo', description='Run the simulator and four filters over DDS.')
    parser.add_argument('--seconds', type=float, default=30.0, metavar='N', help='length of the run (default: 30)')
    parser.add_argument(
        '--params', type=Path, default=CHECKOUT / 'config/rolf.yaml', metavar='FILE', help='default: config/rolf.yaml'
    )
    parser.add_argument(
        '--plot', type=Path, default=Path('rolf_demo.png'), metavar='FILE.png', help='default: rolf_demo.png'
    )
    args = parser.parse_args()
    if not SHORTEST <= args.seconds < math.inf:
        parser.error(f'--seconds must be a number of at least {SHORTEST:g}, not {args.seconds:g}')
    return args


def main() -> int:
    args = _arguments()
    choices = {'params_file': str(args.params), 'sim': 'true', 'compare': 'true', 'rviz': 'false'}
    try:
        args.params = find_file(str(args.params), CHECKOUT)
        check_output(args.plot, [args.params])
        launch = plan({**choices, 'use_sim_time': 'false'}, CHECKOUT)
        return run(partial(Recorder, launch), partial(_demonstrate, args, launch), argv=['demo'])
    except (InputError, OSError) as error:
        print(f'demo: error: {error}', file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print('demo: interrupted.', file=sys.stderr)
        return 128 + signal.SIGINT


if __name__ == '__main__':
    sys.exit(main())

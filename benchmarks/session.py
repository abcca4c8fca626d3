"""One node under test, connected to a case's traffic."""

import shlex
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import rclpy
import yaml
from cases import Case
from processes import NodeProcess
from rclpy.signals import SignalHandlerOptions
from traffic import Traffic

_PYTHON, _ARGUMENTS = shlex.quote(sys.executable), '--ros-args --params-file {params}'
ROLF = f'{_PYTHON} -m rolf_ros.node.main {_ARGUMENTS}'
IDLE = f'{_PYTHON} {shlex.quote(str(Path(__file__).with_name("idle_node.py")))} {_ARGUMENTS}'
START_TIMEOUT = 60.0


@contextmanager
def running(command: str, case: Case) -> Iterator[tuple[NodeProcess, Traffic]]:
    """`{params}` in the command stands for the case's parameter file."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node('benchmark')
    try:
        with tempfile.TemporaryDirectory() as folder:
            params = Path(folder, 'params.yaml')
            params.write_text(yaml.safe_dump({'/**': {'ros__parameters': case.parameters()}}))
            words = [word.replace('{params}', str(params)) for word in shlex.split(command)]
            traffic = Traffic(node, case)
            env = {'ROLF_PLAIN_RCLPY': str(int(case.plain_rclpy))}
            with NodeProcess(words, Path(folder, 'log'), env) as process:
                _connect(process, traffic)
                yield process, traffic
    finally:
        node.destroy_node()
        rclpy.shutdown()


def _connect(process: NodeProcess, traffic: Traffic) -> None:
    deadline = time.monotonic() + START_TIMEOUT
    while not traffic.connected:
        process.check()
        if time.monotonic() > deadline:
            raise SystemExit(f'The node did not subscribe to all its inputs:\n{process.output()}')
        time.sleep(0.1)
    time.sleep(1.5)  # the node's side of the discovery, and the rest of its start

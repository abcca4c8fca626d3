"""Start a node, keep it running, and stop it cleanly on Ctrl-C or SIGTERM."""

import re
import signal
import sys
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from rolf_ros.config import explain_file
from rolf_ros.config.sections import ParameterFile
from rolf_ros.errors import InputError

NodeType = TypeVar('NodeType', bound=Node)
Running = Callable[[], bool]

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def spin(node: Node, running: Running) -> None:
    """Serve the node's callbacks on this thread for as long as `running()`."""
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while running():
            executor.spin_once(timeout_sec=0.2)
    finally:
        executor.shutdown()


def run(
    make_node: Callable[[], NodeType],
    loop: Callable[[NodeType, Running], None] = spin,
    argv: Sequence[str] | None = None,
    file_advice: str = '',
) -> int:
    """The whole life of a node's process. Returns its exit status: 2 after an `InputError`, which is printed.

    `file_advice` is added when ROS refuses a parameter file.

    rclpy's own signal handlers shut the context down under running callbacks, and a launch that is signalled as a
    group sends a second SIGINT into the clean-up. Ours only raise a flag.
    """
    arguments = list(sys.argv if argv is None else argv)
    signals: list[int] = []
    for number in STOP_SIGNALS:
        signal.signal(number, lambda received, _frame: signals.append(received))
    node = None
    try:
        _start_ros(arguments, file_advice)
        node = make_node()
        loop(node, lambda: not signals)
    except (InputError, ParameterException) as error:
        print(f'{Path(arguments[0]).name}: error: {error}', file=sys.stderr)
        return 2
    finally:
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()
    return 0


def parameter_files(arguments: Sequence[str]) -> list[str]:
    """The files that a command line hands to ROS, which reads only what is between `--ros-args` and `--`."""
    files, for_ros = [], False
    for flag, value in pairwise(arguments):
        if flag in ('--ros-args', '--'):
            for_ros = flag == '--ros-args'
        elif for_ros and flag == '--params-file':
            files.append(value)
    return files


def _start_ros(arguments: list[str], advice: str) -> None:
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except (rclpy_implementation.RCLError, rclpy_implementation.UnknownROSArgsError) as error:
        raise InputError(_explain_refusal(str(error), arguments, advice)) from None


def _explain_refusal(error: str, arguments: list[str], advice: str) -> str:
    cause = re.sub(r', at \S+:\d+', '', error).strip()  # rcl appends places in its own source
    for path in parameter_files(arguments):
        if path in error:
            understood = ParameterFile(path).objections  # raises InputError if our own reader refuses it too
            explanation = explain_file(path, '') if understood else f'ROS refuses {path}: {cause}'
            return f'{explanation}\n{advice}'.strip()
    return f'ROS refuses the command line: {cause}'

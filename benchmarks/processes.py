"""Keep a benchmark's traffic on this machine, start its nodes, and read what they cost. Linux only."""

import os
import platform
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

ISOLATE = Path(__file__).resolve().parent.parent / 'scripts' / 'isolate'
_USER_TIME, _SYSTEM_TIME, _SESSION, _RESIDENT = 11, 12, 3, 21  # in /proc/PID/stat, counted from after the name


def isolate() -> None:
    """Start this program again inside scripts/isolate, unless that has been done."""
    if os.environ.get('ROLF_BENCHMARK_ISOLATED') != '1':
        os.environ.update(ROLF_BENCHMARK_ISOLATED='1', OPENBLAS_NUM_THREADS='1')
        os.environ.pop('ROS_PYTHON_CHECK_FIELDS', None)  # it would slow the typed messages of the idle node
        os.execv(ISOLATE, [str(ISOLATE), sys.executable, *sys.argv])
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # unwind, or the node would outlive us
        signal.signal(number, lambda received, _frame: sys.exit(128 + received))


def hardware() -> str:
    lines = Path('/proc/cpuinfo').read_text().splitlines()
    model = next((line.partition(': ')[2] for line in lines if line.startswith('model name')), platform.machine())
    return f'{model}, {os.cpu_count()} cores, Python {platform.python_version()}'


def own_megabytes() -> float:
    return int(Path('/proc/self/statm').read_text().split()[1]) * os.sysconf('SC_PAGE_SIZE') / 1e6


class NodeProcess:
    """A command with all its children, since `ros2 run` starts the node as a child."""

    def __init__(self, command: Sequence[str], log: Path, env: Mapping[str, str]) -> None:
        self._log = log
        env = {**os.environ, 'ROS_LOG_DIR': str(log.parent), **env}
        with log.open('w') as output:
            self._child = subprocess.Popen(command, stdout=output, stderr=output, env=env, start_new_session=True)

    def __enter__(self) -> 'NodeProcess':
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def output(self) -> str:
        return self._log.read_text()

    def stop(self) -> None:
        if self._child.poll() is None:
            os.killpg(self._child.pid, signal.SIGINT)
            try:
                self._child.wait(15)
            except subprocess.TimeoutExpired:
                os.killpg(self._child.pid, signal.SIGKILL)
                self._child.wait()

    def check(self) -> None:
        if self._child.poll() is not None:
            raise SystemExit(f'The node ended with status {self._child.returncode}:\n{self.output()}')

    def cpu_seconds(self) -> float:
        ticks = sum(int(stat[_USER_TIME]) + int(stat[_SYSTEM_TIME]) for stat in self._stats())
        return ticks / os.sysconf('SC_CLK_TCK')

    def megabytes(self) -> float:
        return sum(int(stat[_RESIDENT]) for stat in self._stats()) * os.sysconf('SC_PAGE_SIZE') / 1e6

    def _stats(self) -> Iterator[list[str]]:
        for path in Path('/proc').glob('[0-9]*/stat'):
            try:
                stat = path.read_text().rpartition(')')[2].split()
            except OSError:  # it has just ended
                continue
            if stat and int(stat[_SESSION]) == self._child.pid:
                yield stat

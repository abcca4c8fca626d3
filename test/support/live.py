"""Real node processes, and a probe that talks to them over DDS."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import rclpy
import yaml
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

TIMEOUT = 60.0
RELIABLE = QoSProfile(depth=300)
BEST_EFFORT = QoSProfile(depth=300, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Process:
    """A child process whose output goes to a file."""

    def __init__(self, command, log_path, env):
        self._log_path = log_path
        with log_path.open('w') as log:
            self._child = subprocess.Popen([str(part) for part in command], stdout=log, stderr=log, env=env)
        self.pid = self._child.pid

    @property
    def log(self):
        return self._log_path.read_text()

    @property
    def alive(self):
        return self._child.poll() is None

    def wait(self, timeout=TIMEOUT):
        """The exit status."""
        return self._child.wait(timeout)

    def send(self, number):
        self._child.send_signal(number)

    def stop(self, number=signal.SIGINT):
        """Signal the process and return its exit status; kill it if it does not end."""
        self.send(number)
        try:
            return self.wait(20)
        except subprocess.TimeoutExpired:
            self._child.kill()
            return self.wait()


class Ros:
    """One test's ROS graph, in the domain that conftest.py gave it. A context manager, which stops all that it started.

    `node` is the probe. Its callbacks run only inside `spin`, `wait` and `call`.
    """

    def __init__(self, folder):
        self.folder = Path(folder)
        self.domain = int(os.environ['ROS_DOMAIN_ID'])
        self.processes = []
        os.environ['FASTRTPS_DEFAULT_PROFILES_FILE'] = str(Path(__file__).with_name('quick_discovery.xml'))
        self._context = rclpy.Context()
        rclpy.init(
            args=[], context=self._context, domain_id=self.domain, signal_handler_options=SignalHandlerOptions.NO
        )
        self.node = rclpy.create_node('probe', context=self._context, start_parameter_services=False)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._clients = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.stop()
            print(process.log)  # pytest shows it when the test fails
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()
        os.environ.pop('FASTRTPS_DEFAULT_PROFILES_FILE', None)

    def start(self, command, env=None):
        """Run any command in this domain."""
        env = {**os.environ, 'ROS_DOMAIN_ID': str(self.domain), 'ROS_LOG_DIR': str(self.folder), **(env or {})}
        env['ROS_PYTHON_CHECK_FIELDS'] = '1'
        self.processes.append(Process(command, self.folder / f'process{len(self.processes)}.log', env))
        return self.processes[-1]

    def start_node(self, params=None, *arguments, module='rolf_ros.node.main', env=None):
        """Run a node. `params` is a file or a dict of parameters; `arguments` follow `--ros-args`."""
        if isinstance(params, dict):
            path = self.folder / f'params{len(self.processes)}.yaml'
            path.write_text(yaml.dump({'/**': {'ros__parameters': params}}, Dumper=_NoAliases))
            params = path
        files = [] if params is None else ['--params-file', params]
        launcher = f'import sys; from {module} import main; sys.argv[0] = "node"; sys.exit(main())'
        return self.start([sys.executable, '-c', launcher, '--ros-args', *files, *arguments], env)

    def listen(self, message_type, topic, qos=RELIABLE):
        """A list to which every message on the topic is appended."""
        messages = []
        self.node.create_subscription(message_type, topic, lambda message: messages.append(message), qos)
        return messages

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def wait(self, condition, what='the condition', timeout=TIMEOUT):
        """Spin until `condition()` is true, and return its value."""
        end = time.monotonic() + timeout
        while not (value := condition()):
            assert time.monotonic() < end, f'timed out waiting for {what}'
            self._executor.spin_once(timeout_sec=0.02)
        return value

    def wait_for_log(self, process, text):
        self.wait(lambda: text in process.log or not process.alive, f'{text!r} in the log')
        assert text in process.log

    def call(self, service_type, name, **fields):
        """The reply of a service.

        Fast DDS lets a client call before the server has discovered it, and then gives up the reply after 0.1 s. The
        server logs that, and the call is made again.
        """
        is_first, lost = name not in self._clients, self._lost_replies()
        future = self.call_async(service_type, name, **fields)
        self.wait(lambda: future.done() or (is_first and self._lost_replies() > lost), f'a reply from {name}')
        return future.result() if future.done() else self.call(service_type, name, **fields)

    def _lost_replies(self):
        return sum(len(re.findall('failed to send response|A caller left', each.log)) for each in self.processes)

    def call_async(self, service_type, name, **fields):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(service_type, name)
            self.wait(self._clients[name].service_is_ready, f'the service {name}')
        return self._clients[name].call_async(service_type.Request(**fields))


class _NoAliases(yaml.SafeDumper):
    """ROS refuses a file with aliases."""

    def ignore_aliases(self, data):
        return True

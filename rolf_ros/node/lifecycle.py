"""ROS 2's managed lifecycle, for a node whose main thread has to make each transition itself."""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from lifecycle_msgs.srv import ChangeState  # type: ignore[import-untyped]
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.lifecycle import LifecycleNodeMixin, TransitionCallbackReturn
from rclpy.node import Node

from rolf_ros.errors import InputError


class ManageableNode(LifecycleNodeMixin, Node):
    """An ordinary node, until `offer_lifecycle` is called."""

    def __init__(self, name: str) -> None:
        Node.__init__(self, name)
        self._requested: deque[tuple[Callable[[], None], Future[bool]]] = deque()
        self.stopping = False  # the main thread will make no more transitions

    @abstractmethod
    def configure(self) -> None: ...

    @abstractmethod
    def activate(self) -> None: ...

    @abstractmethod
    def deactivate(self) -> None: ...

    @abstractmethod
    def clean_up(self) -> None:
        """From any state."""

    def offer_lifecycle(self) -> None:
        LifecycleNodeMixin.__init__(self)
        service = next(service for service in self.services if service.srv_type is ChangeState)
        change_state = service.callback

        def answer(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except rclpy_implementation.RCLError:  # rclpy would end the process
                self.get_logger().warning('Refused a lifecycle transition that is not possible in this state.')
                response.success = False
                return response

        service.callback = answer

    def make_transitions(self) -> None:
        """For the main thread, between two turns: no subscription may be destroyed while it is being waited on."""
        while self._requested:
            action, done = self._requested.popleft()
            try:
                action()
                done.set_result(True)
            except InputError as error:
                self.get_logger().error(str(error))
                done.set_result(False)

    def on_configure(self, state: Any) -> Any:
        return self._request(self.configure)

    def on_activate(self, state: Any) -> Any:
        return self._request(self.activate)

    def on_deactivate(self, state: Any) -> Any:
        return self._request(self.deactivate)

    def on_cleanup(self, state: Any) -> Any:
        return self._request(self.clean_up)

    def on_shutdown(self, state: Any) -> Any:
        return self._request(self.clean_up)

    def _request(self, action: Callable[[], None]) -> Any:
        done: Future[bool] = Future()
        self._requested.append((action, done))
        while not (done.done() or self.stopping):
            wait([done], 0.1)
        has_succeeded = done.done() and done.result()
        return TransitionCallbackReturn.SUCCESS if has_succeeded else TransitionCallbackReturn.FAILURE

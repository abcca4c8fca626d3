"""The node's two threads: the main one fuses and publishes, and an executor answers services beside it."""

import gc
from concurrent.futures import ThreadPoolExecutor

from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation

from rolf_ros.node.node import RolfNode
from rolf_ros.node.spin import Running


def serve(node: RolfNode, running: Running) -> None:
    """Run until told to stop. An exception on either thread ends both, so that no half of the node lives on."""
    gc.collect()
    gc.freeze()  # a full collection would otherwise walk every imported module between two outputs
    wake = node.create_guard_condition(lambda: None)
    with ThreadPoolExecutor(1, 'services') as pool:
        answering = pool.submit(_answer, node)
        try:
            while running() and not answering.done():
                node.turn(running)
                node.rest()
        finally:
            node.stopping = True
            wake.trigger()
        answering.result()


def _answer(node: RolfNode) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not node.stopping:
            try:
                executor.spin_once()
            except InvalidHandle:
                continue  # the main thread has just replaced a subscription or withdrawn a service
            except rclpy_implementation.RCLError as error:
                if 'send response' not in str(error):
                    raise
                node.get_logger().warning('A caller left before its service call was answered.')
    finally:
        executor.shutdown()

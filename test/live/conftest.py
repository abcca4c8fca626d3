import pytest


@pytest.fixture
def ros(tmp_path):
    """A ROS graph for this test alone. Every process that it started is stopped afterwards."""
    from support.live import Ros

    with Ros(tmp_path) as graph:
        yield graph

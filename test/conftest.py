import os

import pytest
from hypothesis import settings

# Before rclpy or numpy loads: no test may reach another machine.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture
def ros(tmp_path):
    """Real ROS 2 on a domain of this test's own, on which no node may compile while active."""
    from ros_harness import Network

    with Network(tmp_path) as network:
        yield network
        assert network.compiled_late() == []

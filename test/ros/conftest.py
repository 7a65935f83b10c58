import importlib.util
import os
import platform

import pytest


@pytest.fixture
def rig(tmp_path):
    """A `ros_rig.Rig` for the site file tmp_path/site.yaml. No node may log a traceback."""
    if not (importlib.util.find_spec("rclpy") and importlib.util.find_spec("hmm_tracker.msg")):
        if platform.machine() != "x86_64":
            pytest.skip(f"no ROS is sourced, and there are no ROS wheels for {platform.machine()}")
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs ROS; run `make test`")
    from ros_rig import Rig

    with Rig(tmp_path, tmp_path / "site.yaml") as made:
        yield made
    for process in made.processes:
        assert "Traceback" not in process.log
        assert "report this as a bug" not in process.log

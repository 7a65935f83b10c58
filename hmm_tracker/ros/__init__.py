"""The nodes. No other part of the package imports ROS."""

import sys

# numba fails to import beside the `coverage` of Ubuntu 22.04 and 24.04, which colcon brings in.
# The launch files and every installed executable come through here first.
sys.modules.setdefault("coverage", None)  # type: ignore[arg-type]

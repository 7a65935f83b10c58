"""Message types by name, from packages that a machine may lack."""

import functools
import importlib
import os
from typing import Any


@functools.cache
def message_type(name: str) -> Any:
    """The class of a type such as `vision_msgs/msg/Detection2DArray`, or None."""
    package, _, kind = name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), kind)
    except ImportError:
        return None


def not_installed(package: str) -> str:
    name = f"ros-{os.environ.get('ROS_DISTRO', '$ROS_DISTRO')}-{package.replace('_', '-')}"
    return f"{package} is not installed; run: apt install {name}"

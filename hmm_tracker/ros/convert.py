"""Pictures to messages and back, and the factory that sources.messages builds ours with."""

import array
import functools
import importlib
import os
from types import SimpleNamespace
from typing import Any, cast

from cv_bridge import CvBridge

from hmm_tracker.records import Image
from hmm_tracker.sources.levels import Levels
from hmm_tracker.sources.messages.images import encode_image, read_message

_BRIDGE = CvBridge()


def make(name: str, /, **fields: Any) -> Any:
    """A message by the name of its type, such as `std_msgs/msg/Header`."""
    if name.endswith("Image"):  # any other type of data is checked byte by byte
        fields["data"] = array.array("B", fields["data"].tobytes())
    return message_type(name)(**fields)


def to_picture(message: Any, levels: Levels | None = None) -> Image:
    """The picture in an Image or CompressedImage, by way of a form that every cv_bridge reads."""
    plain = encode_image(lambda _, **f: SimpleNamespace(**f), None, read_message(message, levels))
    return cast(Image, _BRIDGE.imgmsg_to_cv2(plain))


def to_image(picture: Image, header: Any, compression: str = "") -> Any:
    return encode_image(make, header, picture, compression)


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

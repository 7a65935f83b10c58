"""Pictures to messages and back, and the factory that sources.messages builds ours with."""

import array
from typing import Any, cast

import cv2
from cv_bridge import CvBridge
from sensor_msgs.msg import CompressedImage
from sensor_msgs.msg import Image as ImageMessage

from hmm_tracker.records import Image
from hmm_tracker.ros.optional import message_type
from hmm_tracker.sources.levels import Levels
from hmm_tracker.sources.messages.images import normalise

_BRIDGE = CvBridge()
_RUNS = [cv2.IMWRITE_PNG_COMPRESSION, 1, cv2.IMWRITE_PNG_STRATEGY, cv2.IMWRITE_PNG_STRATEGY_RLE]
_PNG = ".png", _RUNS, "mono8; png compressed "
_JPEG = ".jpg", [cv2.IMWRITE_JPEG_QUALITY, 90], "bgr8; jpeg compressed bgr8"


def make(name: str, /, **fields: Any) -> Any:
    """A message by the name of its type, such as `std_msgs/msg/Header`."""
    return message_type(name)(**fields)


def to_picture(message: Any, levels: Levels | None = None) -> Image:
    """The picture in an Image or CompressedImage. Raises BadImage."""
    return cast(Image, _BRIDGE.imgmsg_to_cv2(normalise(message, levels)))


def to_image(picture: Image, header: Any) -> Any:
    """An Image in bgr8 or mono8."""
    height, width = picture.shape[:2]
    message = ImageMessage(header=header, width=width, height=height, step=picture.size // height)
    message.encoding = "mono8" if picture.ndim == 2 else "bgr8"
    message.data = array.array("B", picture.tobytes())  # any other type is checked byte by byte
    return message


def to_compressed(picture: Image, header: Any, lossless: bool = False) -> Any:
    """A JPEG of a picture, or a PNG of a mask, in the form that image_transport reads."""
    suffix, options, form = _PNG if lossless else _JPEG
    data = array.array("B", cv2.imencode(suffix, picture, options)[1].tobytes())
    return CompressedImage(header=header, format=form, data=data)

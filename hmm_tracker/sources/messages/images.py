"""ROS image messages as pictures and back, for the nodes and for bags.

Messages are duck-typed, so those of rclpy and of rosbags both do.
"""

import struct
from typing import Any, NamedTuple

import cv2
import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.records import Image
from hmm_tracker.sources.levels import Levels
from hmm_tracker.sources.messages.tracks import Factory

MAX_PIXELS = 8192 * 8192
_COMPRESSION = {
    "jpeg": [cv2.IMWRITE_JPEG_QUALITY, 92],
    "png": [cv2.IMWRITE_PNG_COMPRESSION, 1, cv2.IMWRITE_PNG_STRATEGY, cv2.IMWRITE_PNG_STRATEGY_RLE],
}


class _Layout(NamedTuple):
    channels: int
    to_bgr: int | None = None
    sample_bytes: int = 1


# ROS names a Bayer pattern by its first two rows, and OpenCV by the second and third.
_BAYER = {
    "rggb": cv2.COLOR_BayerBG2BGR,
    "bggr": cv2.COLOR_BayerRG2BGR,
    "gbrg": cv2.COLOR_BayerGR2BGR,
    "grbg": cv2.COLOR_BayerGB2BGR,
}
_COLOUR = {
    "mono": (1, None),
    "bgr": (3, None),
    "rgb": (3, cv2.COLOR_RGB2BGR),
    "bgra": (4, cv2.COLOR_BGRA2BGR),
    "rgba": (4, cv2.COLOR_RGBA2BGR),
    **{f"bayer_{pattern}": (1, code) for pattern, code in _BAYER.items()},
}
_PLANAR = {"nv12": _Layout(1, cv2.COLOR_YUV2BGR_NV12), "nv21": _Layout(1, cv2.COLOR_YUV2BGR_NV21)}
_LAYOUTS = {
    **{
        f"{name}{8 * size}": _Layout(*how, size) for name, how in _COLOUR.items() for size in (1, 2)
    },
    **dict.fromkeys(("yuyv", "yuv422_yuy2"), _Layout(2, cv2.COLOR_YUV2BGR_YUY2)),
    **dict.fromkeys(("uyvy", "yuv422"), _Layout(2, cv2.COLOR_YUV2BGR_UYVY)),
    **_PLANAR,
    "8uc1": _Layout(1),
    "8uc3": _Layout(3),
    "16uc1": _Layout(1, None, 2),
}


def read_message(message: Any, levels: Levels | None = None) -> Image:
    """The picture in an Image or a CompressedImage, in BGR or grey.

    The source's `levels` scale it to the range in use. Without them, 16 bits give their upper 8.
    """
    if hasattr(message, "format"):
        picture = read_compressed(message.data, message.format, levels)
    else:
        picture = read_raw(message, levels)
    if levels and levels.masks and picture.ndim != 2:
        raise InputError("the mask is in colour; publish mono8, with 255 as foreground")
    return picture


def encode_image(make: Factory, header: Any, picture: Image, compression: str = "") -> Any:
    """An unpadded Image in bgr8 or mono8, or a CompressedImage if `compression` is jpeg or png."""
    (height, width), encoding = picture.shape[:2], "mono8" if picture.ndim == 2 else "bgr8"
    if compression:
        form = f"{encoding}; {compression} compressed {'bgr8' * (picture.ndim == 3)}"
        data = cv2.imencode(f".{compression}", picture, _COMPRESSION[compression])[1].ravel()
        return make("sensor_msgs/msg/CompressedImage", header=header, format=form, data=data)
    layout = {"width": width, "height": height, "step": picture[0].size, "is_bigendian": 0}
    data = picture.ravel()
    return make("sensor_msgs/msg/Image", header=header, encoding=encoding, data=data, **layout)


def read_raw(message: Any, levels: Levels | None = None) -> Image:
    """The picture in an Image. It may share the message's memory, so do not write to it."""
    name, width, height, step = message.encoding, message.width, message.height, message.step
    layout = _LAYOUTS.get(name.lower())
    if layout is None:
        raise InputError(
            f"image encoding {name[:40]!r} is not supported; publish mono8, mono16, bgr8, rgb8, "
            "bgra8, rgba8, Bayer, YUYV, UYVY, NV12, JPEG or PNG"
        )
    _check_size(width, height)
    planar = name.lower() in _PLANAR
    if (width % 2 and (planar or layout.channels == 2)) or (planar and height % 2):
        raise InputError(f"a {name} image cannot be {width}x{height}; use an even size")
    rows = height * 3 // 2 if planar else height
    row_bytes = width * layout.channels * layout.sample_bytes
    data = np.frombuffer(message.data, np.uint8)
    if step < row_bytes or data.size < step * (rows - 1) + row_bytes:
        raise InputError(
            f"a {width}x{height} {name} image needs {rows} rows of {row_bytes} bytes, but has "
            f"{data.size} bytes with step {step}; check the publisher"
        )
    kind = np.dtype(f"{'>' if message.is_bigendian else '<'}u{layout.sample_bytes}")
    strides = (step, layout.channels * layout.sample_bytes, layout.sample_bytes)
    samples: Any = np.ndarray((rows, width, layout.channels), kind, data, 0, strides)
    pixels = _eight_bits(samples[:, :, 0] if layout.channels == 1 else samples, levels)
    return pixels if layout.to_bgr is None else _convert(pixels, layout.to_bgr)


def read_compressed(data: Any, format: str = "", levels: Levels | None = None) -> Image:
    """The picture in JPEG or PNG bytes. `format` is the field of a CompressedImage."""
    content = bytes(data)
    if content.startswith(b"\x89PNG\r\n\x1a\n") and b"IEND" in content[24:]:
        width, height = struct.unpack_from(">II", content, 16)
    elif content.startswith(b"\xff\xd8"):
        width, height = _jpeg_size(content)
    elif content.startswith(b"\x89PNG") or not content:
        raise InputError("a compressed image is cut short; check the publisher")
    else:
        raise InputError(f"image format {format[:40]!r} is not supported; use JPEG or PNG")
    _check_size(width, height)
    flags = cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH | cv2.IMREAD_IGNORE_ORIENTATION
    picture: Any = cv2.imdecode(np.frombuffer(content, np.uint8), flags)
    if picture is None:
        raise InputError("a compressed image is damaged; check the publisher")
    picture = _eight_bits(picture, levels)
    if picture.ndim == 2 and format.startswith("bayer_") and format[6:10] in _BAYER:
        return np.asarray(_convert(picture, _BAYER[format[6:10]]))
    return np.asarray(picture)


def _eight_bits(samples: Any, levels: Levels | None) -> Image:
    native = np.require(samples, samples.dtype.newbyteorder("="), ["C", "A"])
    if levels:
        return levels.scaled(native)
    return np.asarray(native if native.itemsize == 1 else native >> 8, np.uint8)


def _convert(pixels: Image, code: int) -> Any:
    try:
        return cv2.cvtColor(pixels, code)
    except cv2.error:
        raise InputError("an image is too small for its encoding; check the publisher") from None


def _check_size(width: int, height: int) -> None:
    if not 0 < width * height <= MAX_PIXELS:
        raise InputError(f"an image is {width}x{height}; send from 1 to {MAX_PIXELS} pixels")


def _jpeg_size(content: bytes) -> tuple[int, int]:
    """Width and height from the frame header, so that a huge image is refused undecoded."""
    at = 2
    while at + 9 <= len(content) and content[at] == 0xFF:
        marker = content[at + 1]
        if 0xC0 <= marker <= 0xCF and marker not in (0xC4, 0xC8, 0xCC):
            if content.rfind(b"\xff\xd9", at) < 0:
                break
            height, width = struct.unpack_from(">HH", content, at + 5)
            return width, height
        at += 1 if marker == 0xFF else 2 + int.from_bytes(content[at + 2 : at + 4], "big")
    raise InputError("a JPEG image is damaged or cut short; check the publisher")

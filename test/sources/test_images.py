import contextlib
import struct
from types import SimpleNamespace
from typing import Any, NamedTuple

import cv2
import numpy as np
import pytest

from hmm_tracker.errors import InputError
from hmm_tracker.sources.levels import Levels
from hmm_tracker.sources.messages import images
from hmm_tracker.sources.messages.images import (
    read_compressed,
    read_raw,
)

ROWS, COLUMNS = np.mgrid[:24, :32]
BGR = np.dstack([40 + 2 * COLUMNS, 120 + ROWS, 220 - 2 * COLUMNS]).astype(np.uint8)
GREY = BGR[:, :, 0].copy()


class RawImage(NamedTuple):
    """The fields of a sensor_msgs/Image."""

    encoding: str
    width: int
    height: int
    step: int
    data: Any
    is_bigendian: int = 0


def message(encoding, pixels, padding=0, height=None, big=0):
    rows = pixels.reshape(len(pixels), -1).view(np.uint8)
    padded = np.pad(rows, ((0, 0), (0, padding)), constant_values=255)
    size = pixels.shape[1], height or len(pixels)
    return RawImage(encoding, *size, padded.shape[1], padded.tobytes(), big)


def mosaic(pattern):
    channel = np.array(["bgr".index(letter) for letter in pattern]).reshape(2, 2)
    return BGR[ROWS, COLUMNS, channel[ROWS % 2, COLUMNS % 2]]


def yuv():
    """BT.601 with studio swing, which is what cameras send."""
    b, g, r = BGR.astype(float).transpose(2, 0, 1)
    y = 16 + 0.257 * r + 0.504 * g + 0.098 * b
    u = 128 - 0.148 * r - 0.291 * g + 0.439 * b
    v = 128 + 0.439 * r - 0.368 * g - 0.071 * b
    return y.round().astype(np.uint8), np.where(COLUMNS % 2, v, u).round().astype(np.uint8)


Y, UV = yuv()
WIDE = GREY.astype(np.uint16) * 256 + 7
CASES = {
    "mono8": (GREY, GREY),
    "8UC1": (GREY, GREY),
    "mono16": (WIDE.astype("<u2"), GREY),
    "bgr8": (BGR, BGR),
    "rgb8": (BGR[:, :, ::-1].copy(), BGR),
    "bgra8": (np.dstack([BGR, GREY]), BGR),
    "rgba16": (np.dstack([BGR[:, :, ::-1], GREY]).astype("<u2") * 256, BGR),
    **{f"bayer_{p}8": (mosaic(p), BGR) for p in ("rggb", "bggr", "gbrg", "grbg")},
    **dict.fromkeys(("yuyv", "yuv422_yuy2"), (np.dstack([Y, UV]), BGR)),
    **dict.fromkeys(("uyvy", "yuv422"), (np.dstack([UV, Y]), BGR)),
    "nv12": (np.vstack([Y, UV[::2]]), BGR),
}


def assert_close(picture, expected):
    assert picture.shape == expected.shape
    assert picture.dtype == np.uint8
    assert np.abs(picture.astype(int) - expected).max() <= 6


@pytest.mark.parametrize("encoding", CASES)
@pytest.mark.parametrize("padding", [0, 1, 8])
def test_every_encoding_gives_the_same_picture(encoding, padding):
    pixels, expected = CASES[encoding]
    raw = message(encoding, np.ascontiguousarray(pixels), padding, height=24)
    assert_close(read_raw(raw), expected)
    plain = images.encode_image(lambda _, **fields: SimpleNamespace(**fields), None, read_raw(raw))
    assert_close(read_raw(plain), expected)


def test_big_endian():
    assert np.array_equal(read_raw(message("mono16", WIDE.astype(">u2"), big=1)), GREY)


def test_rows_padded_by_a_fraction_of_a_pixel():
    raw = message("bgr8", BGR[:, :5].copy(), padding=1)
    assert (raw.width, raw.step) == (5, 16)
    assert np.array_equal(read_raw(raw), BGR[:, :5])


@pytest.mark.parametrize("suffix", [".jpg", ".png"])
@pytest.mark.parametrize("picture", [BGR, GREY])
def test_compressed_images_are_read_and_cut_ones_refused(suffix, picture):
    data = cv2.imencode(suffix, picture)[1]
    assert_close(read_compressed(data), picture)
    with pytest.raises(InputError, match="cut short"):
        read_compressed(data[:-20])


def test_other_encodings_are_refused_by_name():
    with pytest.raises(InputError, match="32FC1"):
        read_raw(message("32FC1", GREY))
    with pytest.raises(InputError, match="h264"):
        read_compressed(b"\0\0\0\1", "h264")
    with pytest.raises(InputError, match="mono8"):
        images.read_message(message("bgr8", BGR), Levels(masks=True))


def test_a_short_buffer_is_refused():
    with pytest.raises(InputError, match="has 100 bytes"):
        read_raw(message("bgr8", BGR)._replace(data=bytes(100)))


def test_a_huge_picture_is_refused_before_decoding():
    data = bytearray(cv2.imencode(".png", GREY)[1])
    struct.pack_into(">II", data, 16, 30000, 30000)
    with pytest.raises(InputError, match="30000x30000"):
        read_compressed(data)


def test_arbitrary_messages_give_a_picture_or_a_refusal():
    rng, read = np.random.default_rng(0), 0
    for _ in range(3000):
        width, height, step, size = (int(n) for n in rng.integers(0, [8, 8, 40, 300]))
        raw = RawImage(str(rng.choice(list(CASES))), width, height, step, rng.bytes(size))
        with contextlib.suppress(InputError):
            assert read_raw(raw).shape[:2] == (height, width)
            read += 1
    assert read > 300
    for suffix in [".jpg", ".png"] * 100:
        data = cv2.imencode(suffix, BGR)[1].ravel()
        data[rng.integers(0, len(data), 2)] = rng.integers(0, 256, 2)
        with contextlib.suppress(InputError):
            assert read_compressed(data).dtype == np.uint8

"""`<camera>/preview`: small pictures for the operator's page, which only the secret opens.

Anyone on the DDS domain can subscribe, so they are encrypted.
"""

import base64
import functools
import hashlib
import struct
import time
from typing import Any

import cv2
import numpy as np
from std_msgs.msg import String

from hmm_tracker.errors import InputError
from hmm_tracker.records import Image
from hmm_tracker.ros import home
from hmm_tracker.ros.node import SiteNode

PERIOD, MAX_WIDTH, QUALITY = 0.4, 800, 75
_STAMP = struct.Struct("<d")


@functools.cache
def _cipher() -> Any:
    try:
        from cryptography.fernet import Fernet
    except ImportError:
        raise InputError("the page's pictures need: apt install python3-cryptography") from None
    key = hashlib.pbkdf2_hmac("sha256", home.secret().encode(), b"hmm_tracker preview", 200_000)
    return Fernet(base64.urlsafe_b64encode(key))


def unsealed(message: Any) -> tuple[float, Image]:
    """The stamp and the picture."""
    cipher = _cipher()
    from cryptography.fernet import InvalidToken

    try:
        data = cipher.decrypt(message.data.encode())
    except InvalidToken:
        raise InputError(f"its host has another secret; give all the same {home.SECRET}") from None
    jpeg = np.frombuffer(data, np.uint8, offset=_STAMP.size)
    return _STAMP.unpack_from(data)[0], np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_COLOR))


class Preview:
    def __init__(self, node: SiteNode, camera: str) -> None:
        self._publisher = node.publisher(String, f"{camera}/preview", 1)
        self._node, self._sent = node, -PERIOD

    @property
    def due(self) -> bool:
        waited = time.monotonic() - self._sent >= PERIOD
        return waited and bool(self._publisher.get_subscription_count())

    def publish(self, stamp: float, picture: Image) -> None:
        self._sent, scale = time.monotonic(), min(1.0, MAX_WIDTH / picture.shape[1])
        small = cv2.resize(picture, None, fx=scale, fy=scale)
        jpeg = cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, QUALITY])[1].tobytes()
        try:
            token = _cipher().encrypt(_STAMP.pack(stamp) + jpeg)
        except InputError as error:
            self._node.note("preview", str(error))
        else:
            self._publisher.publish(String(data=token.decode()))

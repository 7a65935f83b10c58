"""Writes rosbag2 bags with their message definitions embedded, with no ROS installed."""

import contextlib
import errno
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Connection
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from hmm_tracker.errors import InputError
from hmm_tracker.records import SIMULATED, SIMULATED_FRAME, Event, Image, TrackFrame
from hmm_tracker.site import Site
from hmm_tracker.sources.messages.images import encode_image
from hmm_tracker.sources.messages.tracks import Encoder, definitions

STORAGE = {"mcap": StoragePlugin.MCAP, "sqlite": StoragePlugin.SQLITE3}


class BagWriter:
    """A new bag at `path`."""

    def __init__(
        self, site: Site, path: Path, storage: str = "mcap", simulated: bool = False
    ) -> None:
        self._simulated = simulated
        self._types = get_typestore(Stores.ROS2_JAZZY)
        for name, text in definitions().items():
            self._types.register(get_types_from_msg(text, name))
        self._writer = Writer(path, version=8, storage_plugin=STORAGE[storage])
        self._writer.set_custom_data("written_by", "hmm_tracker")
        if simulated:
            self._writer.set_custom_data("pictures", SIMULATED)
        if storage == "mcap":
            self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._path = path
        with self._writing():
            self._writer.open()
        self._connections: dict[str, Connection] = {}
        # A fixed run id makes the same input give the same bag.
        self._encoder = Encoder(site, self.make, run_id=1)

    def make(self, kind: str, /, **fields: Any) -> Any:
        """A message of the type `kind`."""
        if "ended" in fields:
            fields["ended"] = np.array(fields["ended"], np.int64)
        return self._types.types[kind](**fields)

    def write(self, topic: str, time: float, message: Any) -> None:
        """Store `message` as received at `time`."""
        kind = message.__msgtype__
        if not 0 <= time < 2**31:
            raise InputError(f"a bag cannot hold the stamp {time:.3f}; correct `time_offset`")
        data = self._types.serialize_cdr(message, kind)
        with self._writing():
            if topic not in self._connections:
                connection = self._writer.add_connection(topic, kind, typestore=self._types)
                self._connections[topic] = connection
            self._writer.write(self._connections[topic], round(time * 1e9), data)

    def image(self, topic: str, time: float, image: Image, compression: str = "") -> None:
        """An Image, or a CompressedImage if `compression` is jpeg or png."""
        header = self._encoder.header(time)
        header.frame_id = SIMULATED_FRAME if self._simulated else header.frame_id
        self.write(topic, time, encode_image(self.make, header, image, compression))

    def tracks(self, frame: TrackFrame, last: bool = False) -> None:
        self.write("/tracks", frame.time, self._encoder.tracks(frame, last))

    def event(self, event: Event, time: float) -> None:
        """`time` is when the event became known."""
        self.write("/events", time, self._encoder.event(event))

    def close(self) -> None:
        with self._writing():
            self._writer.close()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        """SQLite has errors of its own for a disk that is full or fails."""
        try:
            yield
        except sqlite3.Error as error:
            full = "full" in str(error) or "I/O" in str(error)
            raise OSError(errno.ENOSPC if full else errno.EIO, str(error), self._path) from None

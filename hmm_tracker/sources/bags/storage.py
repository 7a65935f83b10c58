"""The files of a ROS 2 bag, MCAP or SQLite, and the messages in them, with no ROS installed."""

import contextlib
import re
import shutil
import sys
import tempfile
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from hmm_tracker.errors import InputError, log
from hmm_tracker.records import SIMULATED
from hmm_tracker.sources.video.footage import natural_order

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_STORAGE = re.compile(r".*\.(mcap|db3)(\.zstd)?")
_ZSTD = b"\x28\xb5\x2f\xfd"
_CURES = {
    ".mcap": "if it was cut short, mend it with `mcap recover`",
    ".db3": "if it was cut short, mend it with sqlite3's `.recover`",
    ".bag": "convert a ROS 1 bag with rosbags-convert",
}
_HEADER = "std_msgs/Header header"
LAYOUTS = {
    "foxglove_msgs/msg/CompressedVideo": (
        "builtin_interfaces/Time timestamp;string frame_id;uint8[] data;string format"
    ),
    "ffmpeg_image_transport_msgs/msg/FFMPEGPacket": (
        f"{_HEADER};int32 width;int32 height;string encoding;uint64 pts;uint8 flags;"
        "bool is_bigendian;uint8[] data"
    ),
    "vision_msgs/msg/Detection2DArray": f"{_HEADER};Detection2D[] detections",
    "vision_msgs/msg/Detection2D": (
        f"{_HEADER};ObjectHypothesisWithPose[] results;BoundingBox2D bbox;string id"
    ),
    "vision_msgs/msg/ObjectHypothesisWithPose": (
        "ObjectHypothesis hypothesis;geometry_msgs/PoseWithCovariance pose"
    ),
    "vision_msgs/msg/ObjectHypothesis": "string class_id;float64 score",
    "vision_msgs/msg/BoundingBox2D": "Pose2D center;float64 size_x;float64 size_y",
    "vision_msgs/msg/Pose2D": "Point2D position;float64 theta",
    "vision_msgs/msg/Point2D": "float64 x;float64 y",
}
"""The fields of the types that rosbags lacks, for bags that do not embed them, as Humble's."""


class BagMessage(NamedTuple):
    topic: str
    received: float
    """s, by the recorder's clock."""
    data: bytes


class BagStorage:
    """A bag's folder, or one of its files.

    The files describe themselves, and metadata.yaml is often wrong or missing. So it only says
    which files there are.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        if not self.path.exists():
            raise InputError(f"{self.path}: no such bag; check the path")
        self._files = [self._unpacked(file) for file in _files(self.path)]
        self.warnings: list[str] = []
        """Of the files that could not be read to their end."""
        self.counts: Counter[str] = Counter()
        self._links: dict[str, Connection] = {}
        for file in self._files:
            with contextlib.closing(_open(file)) as reader:
                for link in filter(lambda link: link.msgcount, reader.connections):
                    self._links.setdefault(link.topic, link)
                    self.counts[link.topic] += link.msgcount
        self.types = {topic: self._links[topic].msgtype for topic in sorted(self._links)}
        """Of the topics that have messages."""
        self._store = get_typestore(Stores.ROS2_JAZZY)

    def records(self, topics: Iterable[str], since: float = 0.0) -> Iterator[BagMessage]:
        """The messages on `topics` that were recorded `since` a time, in that order."""
        topics, start = set(topics), round(since * 1e9) if since > 0 else None
        for file in self._files:
            with contextlib.closing(_open(file)) as reader:
                links = [link for link in reader.connections if link.topic in topics]
                try:
                    for link, received, data in reader.messages(links, start) if links else ():
                        if link.msgtype == self.types[link.topic]:
                            yield BagMessage(link.topic, received / 1e9, data)
                except Exception as error:  # as in _open
                    text = f"{file}: damaged ({error}); what came before that was used"
                    if text not in self.warnings:
                        self.warnings.append(text)
                        log.warning(text)

    def decode(self, record: BagMessage) -> Any:
        kind, data = self.types[record.topic], record.data
        try:
            if kind not in self._store.types:
                self._learn(self._links[record.topic])
            packed = bytes(data[:4]) == _ZSTD
            return self._store.deserialize_cdr(zstd.decompress(data) if packed else data, kind)
        except Exception:  # whatever the generated decoder trips over
            raise InputError(f"a message is no valid {kind}; record the bag again") from None

    def _learn(self, link: Connection) -> None:
        types: dict[str, Any] = {}
        for name, fields in LAYOUTS.items():
            if name.partition("/")[0] == link.msgtype.partition("/")[0]:
                types |= get_types_from_msg(fields.replace(";", "\n"), name)
        with contextlib.suppress(Exception):  # the parsers have no common exception either
            if link.msgdef.format == MessageDefinitionFormat.IDL:
                for part in re.split(r"={80}\nIDL: .*\n", link.msgdef.data)[1:]:
                    types |= get_types_from_idl(part)
            elif link.msgdef.data:
                types |= get_types_from_msg(link.msgdef.data, link.msgtype)
        self._store.register({k: v for k, v in types.items() if k not in self._store.types})

    def _unpacked(self, file: Path) -> Path:
        if file.suffix != ".zstd":
            return file
        folder = Path(tempfile.mkdtemp())
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        try:
            with zstd.open(file) as packed, (folder / file.stem).open("wb") as plain:
                shutil.copyfileobj(packed, plain)
        except (zstd.ZstdError, EOFError) as error:
            raise InputError(f"{file}: cannot be unpacked ({error}); copy it again") from None
        except OSError as error:
            raise InputError(
                f"{file}: cannot be unpacked in {folder.parent}: {error.strerror}; set TMPDIR to "
                "a folder with room for it"
            ) from None
        return folder / file.stem


def is_bag(path: Path) -> bool:
    names = (file.name for file in path.iterdir()) if path.is_dir() else [path.name]
    return any(map(_STORAGE.fullmatch, names))


def is_simulated(path: Path) -> bool:
    """Whether `simulate` wrote this bag's folder, or the one that holds this file."""
    metadata = (path if path.is_dir() else path.parent) / "metadata.yaml"
    return metadata.is_file() and SIMULATED.encode() in metadata.read_bytes()


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    with contextlib.suppress(OSError, ValueError, yaml.YAMLError, LookupError, TypeError):
        metadata = yaml.safe_load((path / "metadata.yaml").read_bytes())
        names = [
            Path(n).name for n in metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        ]
        if missing := [name for name in names if not (path / name).exists()]:
            log.warning(f"{path}: lacks {', '.join(missing[:5])}, which metadata.yaml lists")
        elif names:
            return [path / name for name in names]
    found = {file.name for file in path.iterdir() if _STORAGE.fullmatch(file.name)}
    found -= {f"{name}.zstd" for name in found}  # a player leaves the unpacked file beside it
    if not found:
        raise InputError(f"{path}: has no metadata.yaml, .mcap or .db3 file; name a bag's folder")
    return sorted((path / name for name in found), key=natural_order)


def _open(file: Path) -> Reader:
    try:
        reader = Reader(file)
        reader.open()
    except Exception as error:  # the storage libraries have no common exception
        cure = _CURES.get(file.suffix, "name a bag's folder, or its .mcap or .db3 file")
        raise InputError(f"{file}: not a readable ROS 2 bag ({error}); {cure}") from None
    return reader
